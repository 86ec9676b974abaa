import { existsSync, realpathSync } from "node:fs";
import { join } from "node:path";
import { userPath } from "../../system/files.ts";
import { SassError } from "../errors.ts";

const names = {
  policy: "policy.yaml",
  keys: "keys",
  caKey: "keys/ca.key",
  caCertificate: "keys/ca.pem",
  serverKey: "keys/server.key",
  serverCertificate: "keys/server.pem",
  auditKey: "keys/audit.key",
  profiles: "agents",
  branches: "branches",
  audit: "audit",
  nonces: "nonces.db",
  lock: "daemon.lock",
  control: "control.sock",
} as const;

/** Where everything lies in a data folder. */
export type Layout = Record<keyof typeof names | "root", string>;

export function layoutOf(folder: string): Layout {
  const path = userPath(folder);
  if (!existsSync(path)) throw new SassError("invalid_setup", `${path} does not exist; "saihm sass init" makes it`);
  const root = realpathSync(path);
  return { root, ...Object.fromEntries(Object.entries(names).map(([key, name]) => [key, join(root, name)])) } as Layout;
}
