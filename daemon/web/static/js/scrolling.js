// Back, Forward and a reload return to where the page was scrolled. The browser would try that
// before the page has loaded and has its height.

const SAVE_MS = 200; // Safari refuses over 100 changes of the history in ten seconds

const positions = new Map(); // by visit
let visit = null;
let wanted = null;
let saving = null;

history.scrollRestoration = "manual";
addEventListener("scroll", () => {
  if (wanted != null) return;
  positions.set(visit, scrollY);
  clearTimeout(saving);
  saving = setTimeout(save, SAVE_MS);
});

function save() {
  // The history moves on some time before "hashchange" tells us.
  if (history.state?.visit === visit) history.replaceState({ visit, top: scrollY }, "");
}

/** Call it at each change of address. A new visit starts at `top`. */
export function beginVisit(top) {
  clearTimeout(saving);
  if (!history.state?.visit) history.replaceState({ visit: Math.random(), top }, "");
  visit = history.state.visit;
  wanted = positions.get(visit) ?? history.state.top;
}

/** Call it after each drawing. */
export function restoreScroll(isLoaded) {
  if (wanted == null) return;
  scrollTo(0, wanted);
  if (isLoaded || !wanted) wanted = null;
}
