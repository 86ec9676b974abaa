import { SaihmError } from "../protocol/errors.ts";

/** How a host starts the MCP server. */
export interface Launch {
  command: string;
  args: string[];
  env: Record<string, string>;
}

export interface HostConfig {
  host: HostName;
  /** What to do with `config`. */
  instruction: string;
  config: string;
}

const hosts = {
  "claude-code": { instruction: "Claude Code: run this", render: claudeCommand },
  "claude-desktop": {
    instruction: "Claude Desktop: merge this into claude_desktop_config.json (Settings > Developer > Edit Config)",
    render: commonConfig,
  },
  cursor: { instruction: "Cursor: merge this into ~/.cursor/mcp.json", render: commonConfig },
  vscode: {
    instruction: "VS Code: merge this into .vscode/mcp.json, or into the mcp.json of your user profile",
    render: (launch: Launch) => JSON.stringify({ servers: { saihm: { type: "stdio", ...launch } } }, null, 2),
  },
  codex: { instruction: "Codex: add this to ~/.codex/config.toml", render: codexTable },
  gemini: { instruction: "Gemini CLI: merge this into ~/.gemini/settings.json", render: commonConfig },
};

export type HostName = keyof typeof hosts;
export const hostNames = Object.keys(hosts) as HostName[];

/** Reads a host's name as people write it: `VS Code`, `claude_desktop`, `gemini-cli`. */
export function parseHost(input: string): HostName {
  const letters = (name: string): string => name.toLowerCase().replace(/[^a-z]|cli$/g, "");
  const host = hostNames.find((name) => letters(name) === letters(input));
  if (!host) throw new SaihmError("invalid_argument", `the host must be one of ${hostNames.join(", ")}`);
  return host;
}

export function hostConfig(host: HostName, launch: Launch, platform: NodeJS.Platform = process.platform): HostConfig {
  return { host, instruction: hosts[host].instruction, config: hosts[host].render(launch, platform) };
}

/** The `mcpServers` form, which most hosts read. */
export function commonConfig(launch: Launch): string {
  return JSON.stringify({ mcpServers: { saihm: launch } }, null, 2);
}

/** `--env` takes any number of values, so it comes after the name and before `--`. */
function claudeCommand({ command, args, env }: Launch, platform: NodeJS.Platform): string {
  const settings = Object.entries(env).flatMap(([name, value]) => ["--env", `${name}=${value}`]);
  const words = ["claude", "mcp", "add", "--scope", "user", "saihm", ...settings, "--", command, ...args];
  return words.map((word) => shellWord(word, platform)).join(" ");
}

/** One word for a POSIX shell, or for PowerShell on Windows. */
export function shellWord(word: string, platform: NodeJS.Platform = process.platform): string {
  if (platform === "win32") return /^(--)?\w+$/.test(word) ? word : `'${word.replace(/['‘’‚‛]/g, "$&$&")}'`;
  return /^[\w./:=-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

function codexTable({ command, args, env }: Launch): string {
  // A TOML string has JSON's escapes, and also needs one for DEL.
  const text = (value: string): string => JSON.stringify(value).replaceAll("\x7f", "\\u007f");
  const settings = Object.entries(env).map(([name, value]) => `${name} = ${text(value)}`);
  return [
    "[mcp_servers.saihm]",
    `command = ${text(command)}`,
    `args = [${args.map(text).join(", ")}]`,
    `env = { ${settings.join(", ")} }`,
  ].join("\n");
}
