// A worker. Browsers slow a hidden tab's own timers to one a minute, but not a worker's.

setInterval(() => postMessage(null), 250);
