import picomatch from "picomatch";
import { z } from "zod";
import { conform } from "../errors.ts";
import { readSettings } from "../files.ts";
import { actionTypeField, keyRotation, nameField } from "../format/record.ts";
import { redactionPolicySchema } from "../format/redaction.ts";
import { contextSchema } from "../issuer/action.ts";

const pattern = z.string().min(1);

const toolRule = z.strictObject({
  match: z.union([pattern, z.array(pattern).min(1)]),
  material: z.boolean().default(true),
  type: actionTypeField.refine((type) => type !== keyRotation, "is not for tools").default("local.saihm.tool_call"),
  /** Whether the tool changes anything. Unless given, it does unless the server marks it read-only. */
  write: z.boolean().optional(),
});

const policySchema = z.strictObject({
  version: z.literal(1).optional(),
  agent: nameField.optional(),
  context: contextSchema.default({}),
  redaction: redactionPolicySchema.optional(),
  tools: z.array(toolRule).default([]),
});

export type CapturePolicy = z.output<typeof policySchema>;
export type ToolRule = Omit<z.output<typeof toolRule>, "match">;

/** Fills in a policy's defaults. The empty policy makes every tool call material. */
export function capturePolicy(settings: z.input<typeof policySchema> = {}): CapturePolicy {
  return conform(policySchema, settings, "the policy", "invalid_argument");
}

export function readCapturePolicy(path: string): CapturePolicy {
  return readSettings(path, policySchema);
}

/** The first rule that matches a tool decides. A tool that none matches is material (draft, 4.1). */
export function ruleFor(policy: CapturePolicy, tool: string): ToolRule {
  // A tool's name is no path, so `*` also matches slashes and a leading dot.
  const matching = policy.tools.find(({ match }) => picomatch.isMatch(tool, match, { dot: true, bash: true }));
  return matching ?? toolRule.parse({ match: "*" });
}
