import { homedir } from "node:os";
import { join } from "node:path";

/** Where tools keep what nobody wants to review (appendix C.7). */
const volatileFolders = {
  TMPDIR: "tmp",
  XDG_CACHE_HOME: "cache",
  npm_config_cache: "npm",
  YARN_CACHE_FOLDER: "yarn",
  CARGO_TARGET_DIR: "ct",
  CARGO_HOME: "ch",
  PIP_CACHE_DIR: "pip",
  PYTHONPYCACHEPREFIX: "pycache",
};

/** What every command starts with. Of the daemon's own variables, which may hold secrets, only these few pass. */
export function baseEnvironment(searchPath: string[], scratch: string): Record<string, string> {
  const inherited = ["LANG", "LC_ALL", "TZ", "USER", "LOGNAME"].filter((name) => process.env[name] !== undefined);
  return {
    ...Object.fromEntries(inherited.map((name) => [name, process.env[name]])),
    ...Object.fromEntries(Object.entries(volatileFolders).map(([name, folder]) => [name, join(scratch, folder)])),
    PATH: searchPath.join(":"),
    HOME: homedir(),
  };
}
