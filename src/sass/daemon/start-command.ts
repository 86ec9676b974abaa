// From a request to a command in the queue: read it, find out what it names, and put that to the gate.
import { randomUUID } from "node:crypto";
import { fromUtf8 } from "../../protocol/bytes.ts";
import type { Lease } from "../branch/branches.ts";
import type { Command, Launch } from "../branch/layer.ts";
import { statIn } from "../branch/view.ts";
import { quoted, SassError } from "../errors.ts";
import { baseEnvironment } from "../process/environment.ts";
import { Execution, type Plan } from "../process/execution.ts";
import { argumentList } from "../wire/messages.ts";
import { unpackPayload } from "../wire/payload.ts";
import { type Exchange, leaseBranch } from "./exchange.ts";
import { identifyProgram, outsideScratch, pathsInArguments, searchPathOf, usePath } from "./inspect.ts";

type Request = Exchange<"ExecuteStream">;

export async function startCommand(exchange: Request): Promise<Execution> {
  const argv = await commandLine(exchange.request);
  const lease = await leaseBranch(exchange);
  try {
    return enqueue(exchange, lease, authorise(exchange, lease, argv));
  } catch (error) {
    await lease.release();
    throw error;
  }
}

async function commandLine({ command, args, raw_payload }: Request["request"]): Promise<[string, ...string[]]> {
  if (raw_payload.length > 0 && args.length > 0) {
    throw new SassError("invalid_request", "give the arguments as args or as raw_payload, not as both");
  }
  const given = raw_payload.length > 0 ? parseArguments(await unpackPayload(raw_payload)) : args;
  const [program, ...rest] = command === "" && raw_payload.length > 0 ? given : [command, ...given];
  if (!program || program.length > 4096) throw new SassError("invalid_request", "the request names no command");
  return [program, ...rest];
}

function parseArguments(payload: Uint8Array): string[] {
  try {
    return argumentList.parse(JSON.parse(fromUtf8(payload) ?? ""));
  } catch {
    throw new SassError("invalid_request", "raw_payload must hold a JSON array of up to 16,384 strings without NUL");
  }
}

/** The gate comes first, so that an agent learns nothing about what it may not touch. */
function authorise(exchange: Request, { layer, id }: Lease, [command, ...args]: [string, ...string[]]): Command {
  const { request, agent, dataFolder } = exchange;
  const { view } = layer;
  const folder = usePath({ view, dataFolder, cwd: view.workspace }, request.cwd || ".");
  const scene = { view, dataFolder, cwd: folder.real ?? view.workspace };
  const searchPath = searchPathOf(exchange.policy.current);
  const { program, file } = identifyProgram(scene, searchPath, agent.denied_commands, command);
  const paths = outsideScratch(view, [folder, ...pathsInArguments(scene, args)]);
  const variables = Object.keys(request.env);
  // The variables' values are left out, since that is where secrets travel.
  const content = { command, args, cwd: request.cwd, variables, branch: id };
  exchange.admit({ kind: "command", program, args, variables, paths }, content);

  if (!file) throw new SassError("command_not_found", `${quoted(command)} is no program on the daemon's machine`);
  if (!statIn(view, scene.cwd)?.isDirectory()) {
    throw new SassError("invalid_request", `the working folder ${quoted(request.cwd)} does not exist`);
  }
  const env = { ...baseEnvironment(searchPath, view.scratch), ...request.env };
  return { program: file, args, cwd: scene.cwd, env };
}

/** Runs in the same tick as the decision, so the queue is as the gate saw it, and the log's head is that decision. */
function enqueue(exchange: Request, lease: Lease, command: Command): Execution {
  const { request, session, agent } = exchange;
  const queue = exchange.gate.queueOf(session.agentName);
  const { max_queued } = exchange.policy.current.sessions;
  queue.limit = agent.max_concurrent;
  if (queue.running >= queue.limit && queue.waiting >= max_queued) {
    throw new SassError("response_throttled", `${max_queued} commands are waiting already; try again later`);
  }
  const id = request.execution_id || randomUUID();
  const plan = { id, queue, lossless: request.lossless, timeoutSeconds: agent.timeout_seconds };
  const launch = (): Promise<Launch> => lease.layer.launch(command);
  return session.add(id, () => new Execution({ ...plan, launch, ...recording(exchange, lease) }));
}

/** Records what becomes of the command whose decision was the last thing logged. */
function recording(exchange: Request, lease: Lease): Pick<Plan, "dequeued" | "ended"> {
  const { session, audit, evidence, log } = exchange;
  const decision = audit.head;
  const about = { session: session.id, agent: session.agentName, decision: decision.size };
  return {
    dequeued: () => void audit.append({ type: "dequeued", ...about, response: "R1" }),
    async ended(outcome): Promise<void> {
      const { exitCode: exit_code, ending, outputBytes: output_bytes, outputHash: output_hash } = outcome;
      await lease.release();
      try {
        audit.append({ type: "command_ended", ...about, exit_code, ending, output_bytes }, { output_hash });
        await evidence?.record({ agent: session.agentName, session: session.id, decision, outcome });
      } catch (err) {
        log.error({ err }, "cannot record the end of a command");
      }
    },
  };
}
