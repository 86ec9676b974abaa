import { basename, extname } from "node:path";
import { fileURLToPath } from "node:url";
import type { Command } from "commander";
import { defaultOperatorUrl } from "../../holder/options.ts";
import { hostConfig, hostNames, type Launch, parseHost } from "../../mcp/hosts.ts";
import { packagePath, userPath } from "../../system/files.ts";
import { addCommand } from "../arguments.ts";
import { type OutputOptions, print, remark } from "../output.ts";

/** Settings that a host's server should share with this shell. The seed and the passphrase are never among them. */
const plainSettings = ["SAIHM_HOME", "SAIHM_CUSTODY", "SAIHM_TIER", "SAIHM_ACKNOWLEDGE"];
/** These may hold a password or an API key. */
const privateSettings = ["SAIHM_SEED", "SAIHM_PASSPHRASE", "SAIHM_RPC_URL"];

export function addMcpConfigCommands(program: Command): void {
  addCommand(program, "mcp-config", "print the configuration that adds this memory to an MCP host")
    .argument("[host]", `${hostNames.join(", ")}; all of them unless given`)
    .action(async (host: string | undefined, options: OutputOptions) => {
      const { serviceUrl } = await import("../../http/client.ts");
      const url = new URL(serviceUrl(setting("SAIHM_OPERATOR_URL") ?? defaultOperatorUrl, "SAIHM_OPERATOR_URL"));
      const launch = mcpLaunch(`${url.origin}${url.pathname}`.replace(/\/$/, ""));
      if (host === undefined) {
        const all = hostNames.map((name) => hostConfig(name, launch));
        print(options, all, all.map(({ instruction, config }) => `# ${instruction}\n${config}`).join("\n\n"));
      } else {
        // Only the configuration goes to stdout, so that it can be piped.
        const one = hostConfig(parseHost(host), launch);
        if (!options.json) remark(`# ${one.instruction}`);
        print(options, one, one.config);
      }
      const withheld = privateSettings.filter(setting);
      if (url.username || url.password || url.search) withheld.push("the credentials in SAIHM_OPERATOR_URL");
      if (withheld.length > 0) remark(`Left out, for you to give to the host yourself: ${withheld.join(", ")}.`);
    });
}

/** Hosts start servers in any folder and with a bare PATH, so every path is absolute. */
export function mcpLaunch(operatorUrl: string): Launch {
  const env: Launch["env"] = { SAIHM_OPERATOR_URL: operatorUrl };
  for (const name of plainSettings) {
    const value = setting(name);
    if (value) env[name] = name === "SAIHM_HOME" ? userPath(value) : value;
  }
  const main = fileURLToPath(new URL(`../main${extname(import.meta.url)}`, import.meta.url));
  return { command: nodeFor(main), args: [main, "mcp"], env };
}

/** npm scripts run on the checkout's own Node, which the next install removes for a while. npm's is the user's. */
function nodeFor(script: string): string {
  const npmNode = process.env.npm_node_execpath;
  const borrowed = process.execPath.startsWith(packagePath("node_modules")) && extname(script) === ".js";
  return borrowed && npmNode && /^node/.test(basename(npmNode)) ? npmNode : process.execPath;
}

function setting(name: string): string | undefined {
  return process.env[name]?.trim() || undefined;
}
