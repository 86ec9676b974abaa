import { createHash } from "node:crypto";
import type { Readable } from "node:stream";
import { SassError } from "../errors.ts";
import { type Piece, Ring, type Source } from "./ring.ts";

const ringBytes = 1024 * 1024;
const pieceBytes = 64 * 1024;
/** How far a command may run ahead of a reader. The rest of the ring keeps what may still be lost on the way. */
const leadBytes = ringBytes / 8;

export interface Reader {
  /** Of the next byte that it needs. */
  offset: number;
}

/** What a command prints. A slow reader slows the command down and loses nothing. With no reader, the oldest goes. */
export class Output {
  readonly #ring = new Ring(ringBytes);
  readonly #hash = createHash("sha256");
  readonly #readers = new Set<Reader>();
  readonly #pipes: Readable[] = [];
  readonly #lossless: boolean;
  #paced = true;

  /** A lossless output has one reader, whose place is kept while it is away. */
  constructor(lossless: boolean) {
    this.#lossless = lossless;
    if (lossless) this.#readers.add({ offset: 0 });
  }

  capture(source: Source, pipe: Readable, grown: () => void): void {
    this.#pipes.push(pipe);
    pipe.on("data", (data: Buffer) => {
      this.#ring.write(source, data);
      this.#hash.update(data);
      this.#pace();
      grown();
    });
  }

  attach(offset: number): Reader {
    this.#checkOffset(offset);
    const reader = { offset };
    if (this.#lossless) this.#readers.clear();
    this.#readers.add(reader);
    return reader;
  }

  /** What comes next for a reader, which moves its own offset on once it has passed that on. */
  next(reader: Reader): Piece | undefined {
    this.#pace();
    this.#checkOffset(reader.offset);
    return this.#ring.read(reader.offset, pieceBytes);
  }

  detach(reader: Reader): void {
    if (!this.#lossless) this.#readers.delete(reader);
    this.#pace();
  }

  /** Waits for no reader from now on, and closes the pipes after `withinMs`. */
  drain(withinMs: number): void {
    this.#paced = false;
    this.#pace();
    setTimeout(() => this.#pipes.map((pipe) => pipe.destroy()), withinMs).unref();
  }

  /** The length and SHA-256 of everything, both streams in order. Call it once, at the end. */
  summarise(): { outputBytes: number; outputHash: string } {
    return { outputBytes: this.#ring.written, outputHash: this.#hash.digest("hex") };
  }

  #pace(): void {
    const behind = [...this.#readers].some(({ offset }) => this.#ring.written - offset > leadBytes);
    for (const pipe of this.#pipes) {
      if (behind && this.#paced) pipe.pause();
      else pipe.resume();
    }
  }

  #checkOffset(offset: number): void {
    const { oldest, written } = this.#ring;
    if (offset < oldest) {
      const message = `the output at ${offset} is gone; the oldest available offset is ${oldest}`;
      throw new SassError("ring_buffer_data_loss", message, { offset: oldest });
    }
    if (offset > written) {
      const message = `offset ${offset} is past the ${written} bytes of output`;
      throw new SassError("stale_offset", message, { offset: written });
    }
  }
}
