import { text } from "node:stream/consumers";
import { startServer } from "../support/rpc-proxy.ts";

/** The three calls of Blockscout's API that verification uses. It keeps each submission, and compiles nothing. */
export async function mockBlockscout() {
  const submissions = new Map<string, Record<string, string>>();
  const server = await startServer(async (request, response) => {
    const query = new URL(request.url!, server.url).searchParams;
    const form = Object.fromEntries(new URLSearchParams(await text(request)));
    if (form.contractaddress) submissions.set(form.contractaddress, form);
    const result = {
      getsourcecode: [{ SourceCode: submissions.get(query.get("address")!)?.sourceCode ?? "" }],
      verifysourcecode: "a-ticket",
      checkverifystatus: "Pass - Verified",
    }[query.get("action")!];
    response.setHeader("content-type", "application/json").end(JSON.stringify({ status: "1", message: "OK", result }));
  });
  return { ...server, submissions };
}
