// The ward view: a tile for each bed, and the active alarms.

import { showAlarms } from "./alarm_list.js";
import { byId, setBedLink, setChildren, setText } from "./dom.js";

const MIN_TILE_WIDTH_PX = 112;
// The shape of tile that gives its words the most room.
const TILE_ASPECT = 1.5;

/** `situation` is null while the other view is open. */
export function showWard(situation, history) {
  byId("ward").hidden = !situation;
  if (!situation) return;
  const { beds, alarms } = situation;
  const tiles = byId("tiles");
  tiles.style.setProperty(
    "--columns",
    columnsFor(beds.length, tiles.clientWidth, tiles.clientHeight),
  );
  setChildren(
    tiles,
    "tile",
    beds,
    (bed) => bed.name,
    (tile, bed) => {
      setBedLink(tile, bed);
      setText(tile.querySelector(".detail"), bed.detail);
    },
  );
  setText(byId("active-count"), alarms.length ? String(alarms.length) : "");
  showAlarms(
    byId("active-alarms"),
    alarms,
    beds.map((bed) => bed.name),
  );
  // Some, such as a damaged journal, are cleared at once and would otherwise never be seen.
  const earlier = history.alarms.filter((alarm) => alarm.state === "cleared");
  byId("earlier").hidden = !earlier.length;
  showAlarms(byId("earlier").lastElementChild, earlier);
}

/** The number of columns that makes the tiles largest. */
function columnsFor(count, width, height) {
  const size = (columns) =>
    Math.min(width / columns / TILE_ASPECT, height / Math.ceil(count / columns));
  let best = 1;
  for (let columns = 2; columns <= Math.min(count, width / MIN_TILE_WIDTH_PX); columns++) {
    if (size(columns) > size(best)) best = columns;
  }
  return best;
}
