import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { buffer } from "node:stream/consumers";
import { exchange } from "../../src/http/client.ts";
import { envelopeFormat } from "../../src/protocol/envelope.ts";
import { callFormat, type Page, pageFormat, routes } from "../../src/protocol/messages.ts";

export interface Conduct {
  /** What befalls a call: it is lost on its way in, or its answer is lost on the way back. */
  lose?: (operation: string) => "request" | "answer" | undefined | Promise<undefined>;
  /** Changes a page of a recall, as a dishonest operator might. */
  page?: (page: Page) => void;
  /** Changes the body of the answer to a GET. */
  get?: (path: string, body: Uint8Array) => Uint8Array | Promise<Uint8Array>;
  /** Nothing at all is answered. */
  gone?: boolean;
  redirectTo?: string;
  /** Another operator to pass calls to. */
  target?: string;
}

/** Stands between a holder and a real operator, and behaves as its `conduct` says. */
export async function startMiddleman(operatorUrl: string) {
  const middleman = { url: "", conduct: {} as Conduct, stop: () => server.close().closeAllConnections() };
  const server = createServer(async (request, response) => {
    const { lose, page, get, gone, redirectTo, target = operatorUrl } = middleman.conduct;
    const path = request.url as string;
    if (gone) return response.destroy();
    if (redirectTo) return response.writeHead(307, { location: redirectTo + path }).end();

    const body = path === routes.calls ? await buffer(request) : undefined;
    const operation = body && envelopeFormat.decode(callFormat.decode(body).envelope).operation;
    const lost = operation && (await lose?.(operation));
    if (lost === "request") return response.destroy();
    const headers = { "content-type": request.headers["content-type"] ?? "" };
    const answer = await exchange(target + path, { body, headers, timeoutMs: 120_000, maxBytes: 1 << 25 });
    if (lost === "answer") return response.destroy();

    response.statusCode = answer.status;
    if (answer.status !== 200) return response.end(answer.body);
    if (operation !== "RECALL" || !page) return response.end(!body && get ? await get(path, answer.body) : answer.body);
    const decoded = pageFormat.decode(answer.body);
    page(decoded);
    return response.end(pageFormat.encode(decoded));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  middleman.url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  return middleman;
}
