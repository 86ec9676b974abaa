import { type ListenOptions, serve } from "../../http/serve.ts";
import { toHex } from "../../protocol/bytes.ts";
import { describeError } from "../../protocol/errors.ts";
import { type Logger, silentLog } from "../../system/log.ts";
import { Routine } from "../../system/routine.ts";
import type { Witness, WitnessOptions } from "./anchoring.ts";
import { Custodian, type CustodianOptions } from "./custodian.ts";
import { custodianRoutes } from "./routes.ts";

export interface CustodianServiceOptions extends CustodianOptions, ListenOptions {
  log?: Logger | undefined;
  /** Requests a second from one address, with bursts of twice that. 5,000 unless given. */
  rateLimit?: number | undefined;
  /** Anchors at the start, and then every `intervalMs` (10 minutes) if the log has grown. */
  witness?: (WitnessOptions & { intervalMs?: number | undefined }) | undefined;
}

export interface CustodianService {
  url: string;
  custodian: Custodian;
  witness: Witness | undefined;
  close(): Promise<void>;
}

/** A chain that is down delays the anchors, and never a registration. */
function keepAnchoring(witness: Witness, everyMs: number, log: Logger): Routine {
  async function anchor(stopping: AbortSignal): Promise<void> {
    const head = await witness.anchor(stopping);
    if (head) log.info({ size: head.size, root: toHex(head.root) }, "anchored a tree head");
  }
  const onError = (error: unknown): void => log.error(`cannot anchor: ${describeError(error)}`);
  return new Routine(anchor, { everyMs, backOffToMs: everyMs, onError });
}

/** Opens a custodian and serves it over HTTP, on loopback unless `host` is given. */
export async function serveCustodian(options: CustodianServiceOptions): Promise<CustodianService> {
  const { log = silentLog, rateLimit = 5000 } = options;
  const custodian = await Custodian.open(options);
  try {
    const witness = options.witness && (await (await import("./anchoring.ts")).openWitness(custodian, options.witness));
    const routes = custodianRoutes(custodian, { log, rate: { perSecond: rateLimit, burst: 2 * rateLimit } });
    const server = await serve(routes.fetch, options);
    const anchoring = witness && keepAnchoring(witness, options.witness?.intervalMs ?? 600_000, log);
    async function close(): Promise<void> {
      await Promise.all([server.close(), anchoring?.stop()]);
      await custodian.close();
    }
    return { url: server.url, custodian, witness, close };
  } catch (error) {
    await custodian.close();
    throw error;
  }
}
