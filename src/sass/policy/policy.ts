import { isIP } from "node:net";
import { isAbsolute } from "node:path";
import { z } from "zod";

export const defaultPort = 19_284;
export const loopbackNetworks: string[] = ["127.0.0.0/8", "::1"];
export const defaultLimits = { max_concurrent: 4, timeout_seconds: 600, max_file_size_bytes: 4_294_967_296 } as const;

/** At most 23 days, which a timer can still count. */
const seconds = z.number().positive().max(2_000_000);
const positive = z.int().positive();
const pattern = z.string().trim().min(1).max(1024);
const patterns = z.array(pattern);
const absolutePath = z.string().refine(isAbsolute, "must be an absolute path");

export const agentName = z.string().regex(/^[A-Za-z0-9][\w.-]{0,63}$/, "must be 1 to 64 letters, digits, . _ or -");

const network = z.string().refine((text) => {
  const [, address = "", prefix = "0"] = /^([^/]+)(?:\/(\d+))?$/.exec(text) ?? [];
  return isIP(address) !== 0 && Number(prefix) <= (isIP(address) === 4 ? 32 : 128);
}, "must be an address or a CIDR block, such as 10.0.0.0/8");

const rule = z.strictObject({
  pattern,
  action: z.enum(["deny", "challenge", "allow"]),
  severity: z.enum(["critical", "high", "medium", "low"]),
  description: z.string().min(1).max(200),
});

/** An agent's key and its five capabilities (section 5.3). */
const agent = z.strictObject({
  public_key: z.base64().length(44, "must be an Ed25519 key: 32 bytes in Base64"),
  allowed_commands: patterns.default([]),
  denied_commands: patterns.default([]),
  allowed_paths: patterns.default(["."]),
  denied_paths: patterns.default([]),
  max_concurrent: positive.default(defaultLimits.max_concurrent),
  timeout_seconds: seconds.default(defaultLimits.timeout_seconds),
  max_file_size_bytes: positive.default(defaultLimits.max_file_size_bytes),
  /** Variables that the agent may set although they steer which code runs. */
  trusted_env: z.array(z.string()).default([]),
});

export const policySchema = z.strictObject({
  version: z.literal(1, "must be the number 1, the only version that this release reads"),
  workspace: absolutePath,
  listen: z
    .strictObject({
      host: z.string().min(1).default("127.0.0.1"),
      port: z
        .int()
        .min(0)
        .max(65_535)
        .refine((port) => port !== 22, "must not be 22, which is SSH's")
        .default(defaultPort),
      mutual_tls: z.boolean().default(false),
    })
    .prefault({}),
  allowed_networks: z.array(network).default(loopbackNetworks),
  search_path: z.array(absolutePath).optional(),
  branching: z
    .strictObject({
      mode: z.enum(["auto", "overlay", "copy"]).default("auto"),
      per: z.enum(["agent", "session"]).default("agent"),
    })
    .prefault({}),
  sessions: z
    .strictObject({
      seconds: seconds.default(3600),
      grace_seconds: seconds.default(300),
      /** Longer than a whole tarpit. */
      login_seconds: seconds.default(360),
      max: positive.default(10),
      max_queued: z.int().min(0).default(64),
      require_channel_binding: z.boolean().default(false),
    })
    .prefault({}),
  defences: z
    .strictObject({
      challenge_seconds: seconds.default(60),
      vi_swap_seconds: seconds.default(3600),
      max_tarpits: z.int().min(0).max(32).default(32),
      tarpit_bytes: positive.max(40 * 1024 ** 2).default(40 * 1024 ** 2),
    })
    .prefault({}),
  agents: z.record(agentName, agent).transform((agents) => new Map(Object.entries(agents))),
  evidence: z.strictObject({ issuer: absolutePath }).optional(),
  rules: z.array(rule).default([]),
  default_rules: z.boolean().default(true),
});

export type Policy = z.output<typeof policySchema>;
export type Agent = z.output<typeof agent>;
export type Rule = z.output<typeof rule>;
