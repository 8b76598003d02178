// The viewer's theme, time zone and folds, remembered by the browser.

const systemIsDark = matchMedia("(prefers-color-scheme: dark)");
const chosen = {};

try {
  Object.assign(chosen, JSON.parse(localStorage.getItem("volstream")));
} catch {
  // Storage may be switched off; choices then last until the page closes.
}

function choose(name, value) {
  chosen[name] = value;
  try {
    localStorage.setItem("volstream", JSON.stringify(chosen));
  } catch {
    // As above.
  }
  preferences.onChange();
}

export const preferences = {
  onChange() {},
  get theme() {
    return chosen.theme ?? (systemIsDark.matches ? "dark" : "light");
  },
  /** "utc", "local" or "exchange". Older releases stored `localTime`. */
  get zone() {
    return chosen.zone ?? (chosen.localTime ? "local" : "utc");
  },
  get showsPapers() {
    return chosen.showsPapers ?? false;
  },
  switchTheme: () => choose("theme", preferences.theme === "dark" ? "light" : "dark"),
  chooseZone: (zone) => choose("zone", zone),
  showPapers: (shown) => choose("showsPapers", shown),
};

systemIsDark.addEventListener("change", () => preferences.onChange());
