// The viewer's theme and time zone, remembered by the browser.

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
  get localTime() {
    return chosen.localTime ?? false;
  },
  switchTheme: () => choose("theme", preferences.theme === "dark" ? "light" : "dark"),
  switchZone: () => choose("localTime", !preferences.localTime),
};

systemIsDark.addEventListener("change", () => preferences.onChange());
