// Values are decimal text, since a Number would lose digits.

/** As the values are written, with no zero to spare; null for what is no decimal. */
export function decimal(text) {
  if (!/^(\d+\.?\d*|\.\d+)$/.test(text)) return null;
  const [whole, fraction = ""] = text.split(".");
  return `${BigInt(whole)}.${fraction}`.replace(/\.?0*$/, "");
}

const wholeDigits = (value) => (value.includes(".") ? value.indexOf(".") : value.length);

export const compare = (a, b) => wholeDigits(a) - wholeDigits(b) || (a < b ? -1 : Number(a > b));

function aligned(...texts) {
  const parts = texts.map((text) => [...text.split("."), ""]);
  const places = Math.max(...parts.map(([, fraction]) => fraction.length));
  return [places, ...parts.map(([whole, fraction]) => BigInt(whole + fraction.padEnd(places, "0")))];
}

/** How far apart two values are. */
export function gap(first, second) {
  const [places, a, b] = aligned(first, second);
  const digits = String(a < b ? b - a : a - b).padStart(places + 1, "0");
  const point = digits.length - places;
  return decimal(`${digits.slice(0, point)}.${digits.slice(point)}`);
}

export const grouped = (value) => String(value).replace(/^\d+/, (whole) => BigInt(whole).toLocaleString("en-US"));

export const counted = (count, noun) => `${grouped(count)} ${noun}${count === 1 ? "" : "s"}`;
