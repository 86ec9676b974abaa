import { destination, type Logger, pino } from "pino";

export type { Logger };

/** A service's log: JSON lines on stderr, at the level in `SAIHM_LOG_LEVEL`. Stdout is kept for results. */
export function createLog(service: string, level: string = process.env.SAIHM_LOG_LEVEL || "info"): Logger {
  return pino({ level, base: { service } }, destination({ fd: 2, sync: true }));
}

export const silentLog: Logger = pino({ level: "silent" });
