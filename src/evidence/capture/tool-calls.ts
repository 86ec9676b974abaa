import { asBuffer, fromUtf8, sha256 } from "../../protocol/bytes.ts";
import { canonicalJson } from "../format/json.ts";
import { needsRedaction, type Outcome } from "../format/record.ts";
import type { Intent, ToolCall } from "../issuer/action.ts";
import type { Begun, Issuer } from "../issuer/issuer.ts";
import { type CapturePolicy, ruleFor } from "./policy.ts";

/** A JSON-RPC message. Either side may send anything, so no field is taken on trust. */
interface Message {
  id?: unknown;
  method?: unknown;
  params?: { name?: unknown; arguments?: unknown; requestId?: unknown; clientInfo?: Record<string, unknown> };
  result?: { isError?: unknown; task?: unknown; tools?: unknown };
  error?: unknown;
}

/** A request that awaits its answer. Only a material tool call has a record under way. */
interface Open {
  id: unknown;
  method: unknown;
  material?: { begun: Begun; call: ToolCall } | undefined;
}

/** The messages on a line, or undefined if it is not JSON. */
function messagesIn(line: Uint8Array): Message[] | undefined {
  try {
    // Bytes that are not UTF-8 are read as a server would read them, so that they cannot hide a call.
    const parsed: unknown = JSON.parse(asBuffer(line).toString().trim());
    return [parsed].flat().filter((message) => typeof message === "object" && message !== null);
  } catch {
    return undefined;
  }
}

/** A value's RFC 8785 form, which anyone can make again. One that has none is stood for by its whole message. */
function contentOf(value: unknown, line: Uint8Array): Uint8Array {
  try {
    return canonicalJson(value);
  } catch {
    return line;
  }
}

function label(value: unknown): string {
  return typeof value === "string" && value !== "" ? value.slice(0, 256).toWellFormed() : "unnamed";
}

function outcomeOf({ result, error }: Message): Outcome {
  if ((error ?? null) !== null || result?.isError === true) return "failed";
  // The server has only promised to do it.
  return result?.task ? "pending_confirmation" : "completed";
}

/** Follows one MCP conversation, and makes exactly one record of each material tool call in it. */
export class ToolCallRecorder {
  readonly #issuer: Issuer;
  readonly #agent: string;
  readonly #policy: CapturePolicy;
  readonly #open: Open[] = [];
  readonly #readOnlyTools = new Set<unknown>();
  #client: string | undefined;

  constructor(issuer: Issuer, agent: string, policy: CapturePolicy) {
    this.#issuer = issuer;
    this.#agent = agent;
    this.#policy = policy;
  }

  /** Settles once the line may go on to the server. */
  async fromClient(line: Uint8Array): Promise<void> {
    const messages = messagesIn(line);
    if (!messages) return this.#recordUnreadable(line);
    for (const message of messages) {
      const { id, method, params } = message;
      if (method === "initialize" && params?.clientInfo) {
        this.#client = `${label(params.clientInfo.name)} ${label(params.clientInfo.version)}`;
      } else if (method === "notifications/cancelled") {
        await this.#giveUp(this.#take(params?.requestId), "the client cancelled the call");
      }
      const request = { id, method, material: method === "tools/call" ? await this.#begin(message, line) : undefined };
      if (id === undefined) await this.#giveUp(request, "the call was sent as a notification, which gets no answer");
      else if (method !== undefined) this.#open.push(request);
    }
  }

  /** Settles once the line may go on to the client. */
  async fromServer(line: Uint8Array): Promise<void> {
    for (const message of messagesIn(line) ?? []) {
      // The server's own requests have ids too, which may equal the client's.
      const request = message.method === undefined ? this.#take(message.id) : undefined;
      if (request?.method === "tools/list") this.#noteTools(message.result?.tools);
      await request?.material?.begun.finish({
        outcome: outcomeOf(message),
        output: contentOf(message.error ?? message.result, line),
        toolCalls: [{ ...request.material.call, outputHash: sha256(line) }],
      });
    }
  }

  /** Records the calls that will get no answer now. */
  async end(): Promise<void> {
    for (const request of this.#open.splice(0)) await this.#giveUp(request, "the server ended before it answered");
  }

  async #begin({ params }: Message, line: Uint8Array): Promise<Open["material"]> {
    const tool = label(params?.name);
    const rule = ruleFor(this.#policy, tool);
    if (!rule.material) return undefined;
    const input = contentOf(params?.arguments ?? {}, line);
    const isWrite = rule.write ?? !this.#readOnlyTools.has(tool);
    const call = { id: tool, type: "mcp", inputHash: sha256(line), outputHash: sha256(), isWrite, atMs: Date.now() };
    const intent: Intent = { ...this.#setting(), type: rule.type, subtype: tool, input, toolCalls: [call] };
    const { redaction } = intent;
    if (needsRedaction(rule.type)) {
      // Rule 6.4 wants something redacted, and the arguments are all the content there is.
      intent.inputSummary = fromUtf8(input) ?? "";
      intent.redaction = { salt: true, ...redaction, fields: ["input_summary", ...(redaction?.fields ?? [])] };
    }
    return { call, begun: await this.#issuer.begin(intent) };
  }

  /** A server may be laxer than JSON, as Python's are about NaN, and run a call that we cannot read. */
  async #recordUnreadable(line: Uint8Array): Promise<void> {
    if (!asBuffer(line).includes("tools/call")) return;
    await this.#issuer.record({
      ...this.#setting(),
      type: "local.saihm.unreadable_call",
      input: line,
      outcome: "pending_confirmation",
      outputSummary: "the call is not JSON, so its answer cannot be told",
    });
  }

  #setting(): Pick<Intent, "agent" | "context" | "redaction"> {
    const { context, redaction } = this.#policy;
    return { agent: this.#agent, context: { agent_version: this.#client, ...context }, redaction };
  }

  /** Whether the tool acted is unknown, and the record says so. */
  async #giveUp(request: Open | undefined, outputSummary: string): Promise<void> {
    await request?.material?.begun.finish({ outcome: "pending_confirmation", outputSummary });
  }

  #take(id: unknown): Open | undefined {
    const index = this.#open.findIndex((request) => request.id === id);
    return index < 0 ? undefined : this.#open.splice(index, 1)[0];
  }

  #noteTools(tools: unknown): void {
    for (const tool of Array.isArray(tools) ? tools : []) {
      if (tool?.annotations?.readOnlyHint === true) this.#readOnlyTools.add(tool.name);
      else this.#readOnlyTools.delete(tool?.name);
    }
  }
}
