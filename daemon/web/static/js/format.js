// Numbers as text. What is unknown is a dash, never a zero.

export const UNKNOWN = "–";

export const known = (format) => (value, context) =>
  value == null ? UNKNOWN : format(value, context).replace(/^-/, "−");

export const count = known((value) => value.toLocaleString("en-US"));
export const several = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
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
