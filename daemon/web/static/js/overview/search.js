// Which symbols a search finds. Case and punctuation do not count, so "eurusd" finds EUR/USD.

const folded = (text) =>
  text
    .normalize("NFKC")
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]/gu, "");

export function searchFor(text) {
  const [typed, wanted] = [text.trim(), folded(text)];
  return {
    isEmpty: !typed,
    finds: (symbol) => (wanted ? folded(symbol).includes(wanted) : symbol.includes(typed)),
  };
}
