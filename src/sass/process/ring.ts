export type Source = "STDOUT" | "STDERR";

export interface Piece {
  source: Source;
  offset: number;
  data: Uint8Array;
}

/**
 * A command's latest output (section 6.4). Both streams share one count of bytes, because a reattachment has one offset
 * to resume from, and because their order is then kept.
 */
export class Ring {
  readonly capacity: number;
  #written = 0;
  /** The bytes, and for each a 1 if it came from stderr. A silent command needs neither. */
  #storage: { bytes: Buffer; marks: Buffer } | undefined;

  constructor(capacity: number) {
    this.capacity = capacity;
  }

  /** The offset that the next byte will have. */
  get written(): number {
    return this.#written;
  }

  get oldest(): number {
    return Math.max(0, this.#written - this.capacity);
  }

  write(source: Source, data: Buffer): void {
    this.#storage ??= { bytes: Buffer.allocUnsafeSlow(this.capacity), marks: Buffer.allocUnsafeSlow(this.capacity) };
    for (let done = 0; done < data.length; ) {
      const at = this.#written % this.capacity;
      const length = data.copy(this.#storage.bytes, at, done);
      this.#storage.marks.fill(source === "STDERR" ? 1 : 0, at, at + length);
      done += length;
      this.#written += length;
    }
  }

  /** A copy of up to `maxBytes` from one stream, or undefined at the end. `offset` must not be before `oldest`. */
  read(offset: number, maxBytes: number): Piece | undefined {
    if (!this.#storage || offset >= this.#written) return undefined;
    const at = offset % this.capacity;
    const marks = this.#storage.marks.subarray(at, at + Math.min(maxBytes, this.#written - offset));
    const turn = marks.indexOf(marks[0] ? 0 : 1);
    const data = Buffer.from(this.#storage.bytes.subarray(at, at + (turn < 0 ? marks.length : turn)));
    return { source: marks[0] ? "STDERR" : "STDOUT", offset, data };
  }
}
