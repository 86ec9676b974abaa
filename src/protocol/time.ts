export const secondsPerDay = 86_400;

/** The last second of the year 9999. A later time was surely given in milliseconds. */
export const latestTime = 253_402_300_799;

/** The wall clock, in UNIX seconds. */
export function nowSeconds(): number {
  return Math.floor(Date.now() / 1000);
}

/** `2025-05-18T00:00:00Z`, or the bare number for a time that has no such form. */
export function isoTime(seconds: number): string {
  return seconds > latestTime ? String(seconds) : new Date(seconds * 1000).toISOString().replace(/\.\d+Z$/, "Z");
}
