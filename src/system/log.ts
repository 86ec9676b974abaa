import { destination, type Logger, levels, pino } from "pino";
import { SaihmError } from "../protocol/errors.ts";

export type { Logger };

/** A service's log: JSON lines on stderr, at the level in `SAIHM_LOG_LEVEL`. Stdout is kept for results. */
export function createLog(service: string, level: string = process.env.SAIHM_LOG_LEVEL || "info"): Logger {
  const known = [...Object.keys(levels.values), "silent"];
  if (!known.includes(level.toLowerCase())) {
    throw new SaihmError("invalid_argument", `SAIHM_LOG_LEVEL must be one of ${known.join(", ")}`);
  }
  return pino({ level, base: { service } }, destination({ fd: 2, sync: true }));
}

export const silentLog: Logger = pino({ level: "silent" });
