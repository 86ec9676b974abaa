import { verifyCell } from "../../protocol/cell.ts";
import { verifyEnvelope } from "../../protocol/envelope.ts";
import { type ErrorCode, messageOf, SaihmError } from "../../protocol/errors.ts";

/** The checks that take most of an operator's time. They need nothing but their arguments, so any thread can run them. */
const checks = { verifyEnvelope, verifyCell };

export type Check = {
  [Name in keyof typeof checks]: [Name, ...Parameters<(typeof checks)[Name]>];
}[keyof typeof checks];

/** Why a check failed, in a form that can cross between threads. Undefined when it passed. */
export type Finding = { code: ErrorCode; message: string } | undefined;

export function runCheck([name, ...args]: Check): Finding {
  try {
    (checks[name] as (...args: unknown[]) => unknown)(...args);
    return undefined;
  } catch (error) {
    return { code: error instanceof SaihmError ? error.code : "internal", message: messageOf(error) };
  }
}
