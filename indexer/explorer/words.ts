import { isoTime, latestTime } from "../../src/protocol/time.ts";

const dayFormat = new Intl.DateTimeFormat("en-GB", { dateStyle: "medium", timeZone: "UTC" });
const units = [
  ["day", 86_400],
  ["hour", 3_600],
  ["minute", 60],
] as const;

export function number(value: number): string {
  return value.toLocaleString("en-US");
}

/** `1 receipt`, `1,200 receipts` */
export function counted(count: number, one: string, many = `${one}s`): string {
  return `${number(count)} ${count === 1 ? one : many}`;
}

/** `18 May 2025` */
export function day(seconds: number): string {
  return dayFormat.format(seconds * 1000);
}

/** `18 May 2025, 09:30:00`. The chain can hold times that no calendar has. */
export function moment(seconds: number): string {
  return seconds > latestTime ? "after the year 9999" : `${day(seconds)}, ${isoTime(seconds).slice(11, 19)}`;
}

/** `14 days`, to the nearest whole of the largest unit that fits. */
export function duration(seconds: number): string {
  const [unit, length] = units.find(([, length]) => seconds >= length) ?? ["second", 1];
  return counted(Math.round(seconds / length), unit);
}

/** Somebody else's text, with the marks that would hide or reorder the words around them spelled out. */
export function visible(text: string): string {
  const spelled = (mark: string): string => `‹U+${mark.charCodeAt(0).toString(16).toUpperCase().padStart(4, "0")}›`;
  return text.replace(/[^\P{Cc}\n\t]|\p{Bidi_Control}/gu, spelled);
}
