// Band coherence as bars from 0 to 1.

import { setChildren, setText } from "../views/dom.js";
import { decimal } from "../wording.js";

export function showBands(parent, coherence) {
  setChildren(
    parent,
    "band",
    Object.entries(coherence),
    ([band]) => band,
    (row, [band, value]) => {
      setText(row.querySelector(".name"), band);
      setText(row.querySelector(".value"), decimal(value));
      row.querySelector(".bar").style.width = `${100 * (value ?? 0)}%`;
    },
  );
}
