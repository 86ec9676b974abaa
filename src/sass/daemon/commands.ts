// Execute, ExecuteStream, Cancel and Signal (sections 7.1 and 7.2).
import { utf8 } from "../../protocol/bytes.ts";
import { quoted, SassError } from "../errors.ts";
import type { Execution } from "../process/execution.ts";
import type { Exchange, Replies } from "./exchange.ts";
import { startCommand } from "./start-command.ts";

type Request = Exchange<"ExecuteStream">;

const maxBufferedBytes = 16 * 1024 * 1024;

export async function* executeStream(exchange: Request): Replies<"ExecuteStream"> {
  const { request, call } = exchange;
  const execution = request.is_reattach ? reattach(exchange) : await startCommand(exchange);
  const offset = request.is_reattach ? request.resume_offset : 0;
  const messages = execution.follow(offset, call.signal);
  if (!request.is_reattach && request.execution_id === "") yield { source: "SYSTEM", execution_id: execution.id };
  yield* messages;
}

export async function* execute(exchange: Request): Replies<"Execute"> {
  const output = { STDOUT: [] as Uint8Array[], STDERR: [] as Uint8Array[] };
  let execution_id = exchange.request.execution_id;
  for await (const message of executeStream(exchange)) {
    const { source = "STDOUT", data, offset = 0, exit_code } = message;
    execution_id = message.execution_id ?? execution_id;
    if (source !== "SYSTEM" && data instanceof Uint8Array) output[source].push(data);
    if (offset > maxBufferedBytes) {
      exchange.session.execution(execution_id)?.cancel();
      throw new SassError("output_too_large", `the output passed ${maxBufferedBytes} bytes; use ExecuteStream`);
    }
    if (exit_code === undefined) continue;
    if (message.message) output.STDERR.push(utf8(`sass: ${message.message}\n`));
    yield { exit_code, execution_id, stdout: Buffer.concat(output.STDOUT), stderr: Buffer.concat(output.STDERR) };
  }
}

export async function* signal(exchange: Exchange<"Signal">): Replies<"Signal"> {
  const { request, session } = exchange;
  exchange.admit({ kind: "control" }, request);
  const execution = session.execution(request.execution_id);
  if (!execution || execution.finished) {
    yield { success: false, message: `no command of this session is running as ${quoted(request.execution_id)}` };
    return;
  }
  await execution.signal(request.signal);
  yield { success: true };
}

export function cancel(exchange: Exchange<"Cancel">): Replies<"Cancel"> {
  const { execution_id } = exchange.request;
  return signal({ ...(exchange as Exchange<"Signal">), request: { execution_id, signal: "SIGKILL" } });
}

function reattach({ request, session, admit }: Request): Execution {
  admit({ kind: "control" });
  const execution = session.execution(request.execution_id);
  if (execution) return execution;
  throw new SassError("execution_not_found", `this session has no command ${quoted(request.execution_id)}`);
}
