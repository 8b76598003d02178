// Numbers and times as text. What is unknown is a dash, never a zero.

import { preferences } from "./preferences.js";

export const UNKNOWN = "–";

const known = (format) => (value) => (value == null ? UNKNOWN : format(value).replace(/^-/, "−"));

export const count = known((value) => value.toLocaleString("en-US"));
export const decimals = (places) => known((value) => value.toFixed(places));
export const percent = known((value) => `${value.toFixed(Math.abs(value) < 1 ? 2 : 1)}%`);
export const share = known((value) => `${(100 * value).toFixed(0)}%`);
export const change = known((value) =>
  `${value > 0 ? "+" : ""}${value.toFixed(2)}%`.replace(/^.0\.00/, "0.00"),
);
export const eitherWay = known((value) => `±${value.toFixed(2)}%`);
export const multiple = known((value) => `${value.toFixed(1)}×`);
export const yesNo = known((value) => (value ? "yes" : "no"));
export const pValue = known((value) => (value < 0.001 ? "< 0.001" : value.toFixed(3)));
export const words = known((name) => name.replaceAll("_", " "));

const significant = (digits) =>
  known((value) => {
    const size = Math.abs(value);
    if (size === 0) return "0";
    if (size < 1e-3 || size >= 1e6) return value.toExponential(digits - 1);
    return size >= 10 ** (digits - 1) ? count(Math.round(value)) : value.toPrecision(digits);
  });
export const number = significant(3);
export const roughNumber = significant(2);

export const price = known((value) => {
  const places = value >= 20 ? 2 : Math.min(12, 4 - Math.floor(Math.log10(value)) + (value >= 1));
  return value.toLocaleString("en-US", {
    minimumFractionDigits: places,
    maximumFractionDigits: places,
  });
});

export const duration = known((seconds) => {
  if (seconds < 90) return `${Math.round(seconds)} s`;
  if (seconds < 5400) return `${Math.round(seconds / 60)} min`;
  return seconds < 172800 ? `${(seconds / 3600).toFixed(1)} h` : `${Math.round(seconds / 86400)} d`;
});

export function interval(forecast) {
  if (forecast?.lower_annualized == null) return UNKNOWN;
  if (forecast.lower_annualized === forecast.upper_annualized) return "realized"; // at the close
  return `${percent(forecast.lower_annualized).slice(0, -1)}–${percent(forecast.upper_annualized)}`;
}

/** Epoch seconds of an ISO 8601 time. */
export const epoch = (text) => Date.parse(text) / 1000;

function wallTime(seconds) {
  const offset = preferences.localTime ? new Date(seconds * 1000).getTimezoneOffset() : 0;
  return new Date((seconds - 60 * offset) * 1000).toISOString();
}

export const clock = known((seconds) => wallTime(seconds).slice(11, 19));
export const date = known((seconds) => wallTime(seconds).slice(0, 10));
export const dateTime = known((seconds) => `${date(seconds)} ${clock(seconds)}`);

const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

/** "2013-10-07" as "7 Oct". */
export const day = known((text) => `${Number(text.slice(8, 10))} ${MONTHS[text.slice(5, 7) - 1]}`);
