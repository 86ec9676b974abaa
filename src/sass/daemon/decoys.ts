// Well-formed answers for a stranger on loopback (section 8.4). Nothing is run or read to make them.
import { randomBytes, randomInt, randomUUID } from "node:crypto";
import { basename } from "node:path";
import { toHex, utf8 } from "../../protocol/bytes.ts";
import type { Method, Sent } from "../wire/messages.ts";

type Decoys = { [M in Method]: (command: string) => Sent<M, "response">[] };

const refused = (): Sent<"Cancel", "response">[] => [{ success: false, message: "not accepted" }];

/** A call that would change something is never told that it did, in case it comes from an honest, lapsed client. */
const decoys: Decoys = {
  Execute: (command) => [{ stdout: outputOf(command), execution_id: randomUUID() }],
  ExecuteStream: (command) => {
    const data = outputOf(command);
    return [{ data }, { source: "SYSTEM", exit_code: 0, offset: data.length }];
  },
  FileDownload: () => {
    const data = noise();
    return [{ metadata: { total_size: data.length } }, { data }];
  },
  Ping: () => [
    {
      daemon_version: `1.4.${randomInt(10)}`,
      uptime_seconds: randomInt(10_000_000),
      shell_type: "none",
      os: "linux",
      active_processes: randomInt(8),
    },
  ],
  SecurityStatus: () => [
    { active_sessions: randomInt(10), blocked_ips: randomInt(50), policy_version: toHex(randomBytes(32)) },
  ],
  Authenticate: () => [{ success: false, message: "the agent, its key, the signature or the nonce was not accepted" }],
  CognitiveChallenge: () => [{ passed: false }],
  RenewSession: () => [{ success: false }],
  CloseSession: () => [{}],
  Cancel: refused,
  Signal: refused,
  FileUpload: refused,
  RawFileTransfer: refused,
};

export function decoyFor(method: Method, request: object): object[] {
  return decoys[method]("command" in request ? basename(String(request.command)) : "");
}

function outputOf(command: string): Uint8Array {
  const total = randomInt(4, 512) * 1024 ** 2;
  const used = randomInt(total);
  const figures = `${total} ${used} ${total - used}`;
  if (command === "free") return utf8(`total used free\nMem: ${figures}\nSwap: 0 0 0\n`);
  if (command !== "df") return noise();
  const share = Math.ceil((100 * used) / total);
  return utf8(`Filesystem 1K-blocks Used Available Use% Mounted on\n/dev/sda1 ${figures} ${share}% /\n`);
}

function noise(): Uint8Array {
  return utf8(
    randomBytes(57 * randomInt(16, 64))
      .toString("base64")
      .replace(/.{76}/g, "$&\n"),
  );
}
