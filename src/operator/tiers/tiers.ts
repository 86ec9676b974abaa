import { SaihmError } from "../../protocol/errors.ts";
import type { CellId, HolderId } from "../../protocol/ids.ts";

/** A place for encoded cells. It never sees a key, so a copy of it opens nothing that has been erased. */
export interface Tier {
  /** Settles once the bytes are durable. */
  put(key: string, bytes: Uint8Array): Promise<void>;
  /** Undefined when there is no such object. */
  get(key: string): Promise<Uint8Array | undefined>;
  /** Succeeds for an object that is already gone. */
  delete(key: string): Promise<void>;
  close(): Promise<void> | void;
}

/** Where one cell lies. */
export interface Place {
  tier: string;
  holder_id: HolderId;
  cell_id: CellId;
}

/** The operator's tiers by name. Whatever goes wrong in one becomes `operator_storage_unavailable`. */
export class Tiers {
  /** The tiers that take new cells, the default first. The others are still read and erased from. */
  readonly offered: string[];
  readonly #tiers: Map<string, Tier>;

  constructor(tiers: Map<string, Tier>, offered: string[]) {
    this.#tiers = tiers;
    this.offered = offered;
  }

  put(place: Place, bytes: Uint8Array): Promise<void> {
    return this.#use(place, (tier, key) => tier.put(key, bytes));
  }

  get(place: Place): Promise<Uint8Array | undefined> {
    return this.#use(place, (tier, key) => tier.get(key));
  }

  delete(place: Place): Promise<void> {
    return this.#use(place, (tier, key) => tier.delete(key));
  }

  async close(): Promise<void> {
    for (const tier of this.#tiers.values()) await tier.close();
  }

  async #use<T>({ tier: name, holder_id, cell_id }: Place, work: (tier: Tier, key: string) => Promise<T>): Promise<T> {
    try {
      const tier = this.#tiers.get(name);
      if (!tier) throw new Error("it is not configured");
      // With the holder in the key, no holder can write over another's cell.
      return await work(tier, `${holder_id.slice(0, 2)}/${holder_id}/${cell_id}`);
    } catch (cause) {
      throw new SaihmError("operator_storage_unavailable", `the ${name} storage tier is unavailable; try again later`, {
        cause,
      });
    }
  }
}
