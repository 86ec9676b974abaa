export interface OutputOptions {
  json?: boolean;
}

/** Prints a command's result: one line of JSON with `--json`, otherwise the text for a person. */
export function print(options: OutputOptions, value: unknown, text: string): void {
  process.stdout.write(`${options.json ? JSON.stringify(value) : text}\n`);
}

/** Prints a remark that is no part of the result. */
export function remark(text: string): void {
  process.stderr.write(`${printable(text)}\n`);
}

/** Text from elsewhere with its control characters spelled out, so that it cannot drive the terminal. */
export function printable(text: string): string {
  return text.replace(
    /[^\P{Cc}\n\t]|\p{Bidi_Control}/gu,
    (mark) => `\\u${mark.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

/** Runs long work with a line of progress on a terminal, and without one anywhere else. */
export async function withProgress<T>(work: (show: (line: string) => void) => Promise<T>): Promise<T> {
  const show = (line: string): void => {
    if (process.stderr.isTTY) process.stderr.write(`\r\x1b[2K${line}`);
  };
  try {
    return await work(show);
  } finally {
    show("");
  }
}
