// A chart's description, as uPlot's options and data.

const FONT = '11px Inter, system-ui, -apple-system, "Segoe UI", sans-serif';
// In hexadecimal. Bands that may overlap are fainter.
const BAND_OPACITY = { alone: "2b", several: "16" };
const FEW_POINTS = 40;
const DIVIDER_ROOM = 16; // pixels; lines between sessions that are closer would hide the data
const LEAST_HEIGHT = 1e-4; // of the values, so that an axis's labels differ

const color = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();

/** The columns: positions, the lines, and then each band's upper and lower edge. */
export function dataOf({ axis, lines }, rows) {
  const edges = lines.flatMap((line) => (line.band ? [line.band.upper, line.band.lower] : []));
  const readers = [...lines.map((line) => line.value), ...edges];
  return [rows.map(axis.position), ...readers.map((read) => rows.map((row) => read(row) ?? null))];
}

/**
 * Shows all of the lines, but a band only so far: a wild one would flatten them. So too for the
 * rows in which a line is not yet `settled`, unless there are no others.
 */
function verticalRange(rows, { lines, fromZero }, lowest, highest) {
  const valuesOf = (line) => {
    const known = rows.filter((row) => line.value(row) != null);
    const settled = known.filter(line.settled ?? (() => true));
    return (settled.length ? settled : known).map((row) => line.value(row));
  };
  const values = lines.flatMap(valuesOf);
  if (!values.length) return [0, 1];
  let [low, high] = [Math.min(...values), Math.max(...values)];
  const reach = Math.max(high - low, Math.abs(high)) * 0.6;
  [low, high] = [Math.max(lowest, low - reach), Math.min(highest, high + reach)];
  const margin = Math.max(
    0.08 * (high - low || Math.abs(high) || 1),
    LEAST_HEIGHT * Math.abs(high),
  );
  return [fromZero ? 0 : low - margin, high + margin];
}

function horizontalRange(low, high) {
  return low === high ? [low - 1, high + 1] : [low, high];
}

/** Paints shaded stretches and the lines between sessions, under the data. */
function paintBackground(plot, { axis, shade }, rows) {
  const { ctx, bbox } = plot;
  const x = (place) => {
    const pixel = Math.round(plot.valToPos(place, "x", true));
    return Math.max(bbox.left, Math.min(bbox.left + bbox.width, pixel));
  };
  const paint = (name, left, width) => {
    ctx.fillStyle = color(name);
    ctx.fillRect(left, bbox.top, width, bbox.height);
  };
  const shades = rows.map((row) => shade?.(row));
  let start = 0;
  ctx.save();
  const dividers = [...rows.keys()].filter((at) => at && axis.divides?.(rows[at], rows[at - 1]));
  if (dividers.length * DIVIDER_ROOM * devicePixelRatio <= bbox.width) {
    for (const place of dividers) paint("divider", x(place - 0.5), 1);
  }
  rows.forEach((row, place) => {
    if (shades[place] === shades[place + 1]) return;
    const left = x(start - 0.5);
    if (shades[place]) paint(`shade-${shades[place]}`, left, Math.max(2, x(place + 0.5) - left));
    start = place + 1;
  });
  ctx.restore();
}

/** Points where a line would not show: a value between two gaps. */
function lonePoints(plot, index) {
  const values = plot.data[index];
  const alone = (place) => values[place - 1] == null && values[place + 1] == null;
  return [...values.keys()].filter((place) => values[place] != null && alone(place));
}

function seriesOf(line) {
  const stroke = () => color(line.color);
  const dotted = (plot) => line.dots && (line.width === 0 || plot.data[0].length <= FEW_POINTS);
  return {
    stroke,
    width: line.width ?? 1.5,
    dash: line.dashed ? [5 * devicePixelRatio, 4 * devicePixelRatio] : undefined,
    points: {
      show: dotted,
      filter: (plot, index, show) => (show ? null : lonePoints(plot, index)),
      size: 5,
      width: 1,
      fill: stroke,
    },
  };
}

export function optionsOf(chart, currentRows, pointing, onCursor) {
  const { axis, lines, tick } = chart;
  const banded = lines.filter((line) => line.band);
  const edge = () => ({ stroke: "transparent", width: 0, points: { show: false } });
  const common = { font: FONT, stroke: () => color("muted"), ticks: { show: false } };
  let labels = null;
  const ordinal = axis.ticks && {
    splits(plot) {
      labels = axis.ticks(currentRows(), plot.bbox.width / devicePixelRatio);
      return [...labels.keys()].sort((a, b) => a - b);
    },
    values: (_, splits) => splits.map((split) => labels.get(split)),
  };
  return {
    legend: { show: false },
    padding: [8, 22, 0, 0],
    cursor: {
      y: false,
      ...pointing.options,
      points: { size: (_, index) => (index <= lines.length ? 6 : 0) },
      bind: { dblclick: () => null },
    },
    scales: {
      x: { time: false, range: (_, low, high) => horizontalRange(low, high) },
      y: { range: (_, low, high) => verticalRange(currentRows(), chart, low, high) },
    },
    axes: [
      {
        ...common,
        size: 24,
        grid: { show: false },
        values: (_, splits) => splits.map((split) => `${+split.toPrecision(6)}${axis.unit}`),
        ...ordinal,
      },
      {
        ...common,
        size: chart.tickWidth ?? 46,
        space: 24,
        grid: { stroke: () => color("grid"), width: 1 },
        values: (_, splits) => splits.map(tick),
      },
    ],
    series: [{}, ...lines.map(seriesOf), ...banded.flatMap(() => [edge(), edge()])],
    bands: banded.map((line, place) => ({
      series: [1, 2].map((side) => lines.length + 2 * place + side),
      fill: () => color(line.color) + BAND_OPACITY[banded.length > 1 ? "several" : "alone"],
    })),
    hooks: {
      drawClear: [(plot) => paintBackground(plot, chart, currentRows())],
      setSelect: [(plot) => pointing.zoom(plot)],
      setCursor: [(plot) => onCursor(plot.cursor.idx)],
    },
  };
}
