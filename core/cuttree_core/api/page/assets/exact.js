// Values are decimal text, and are compared and subtracted as BigInts. A Number would lose digits.

export const isDecimal = (text) => /^(\d+\.?\d*|\.\d+)$/.test(text);

function aligned(...texts) {
  const parts = texts.map((text) => [...text.split("."), ""]);
  const places = Math.max(...parts.map(([, fraction]) => fraction.length));
  return [places, ...parts.map(([whole, fraction]) => BigInt(whole + fraction.padEnd(places, "0")))];
}

export function compare(first, second) {
  const [, a, b] = aligned(first, second);
  return a < b ? -1 : Number(a > b);
}

/** How far apart two values are. */
export function gap(first, second) {
  const [places, a, b] = aligned(first, second);
  const digits = String(a < b ? b - a : a - b).padStart(places + 1, "0");
  const point = digits.length - places;
  return `${digits.slice(0, point)}.${digits.slice(point)}`.replace(/\.?0*$/, "");
}

export const grouped = (value) => String(value).replace(/^\d+/, (whole) => BigInt(whole).toLocaleString("en-US"));

export const counted = (count, noun) => `${grouped(count)} ${noun}${count === 1 ? "" : "s"}`;
