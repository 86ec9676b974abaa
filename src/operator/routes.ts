import type { IncomingMessage, ServerResponse } from "node:http";
import type { HttpBindings } from "@hono/node-server";
import { RESPONSE_ALREADY_SENT } from "@hono/node-server/utils/response";
import { Hono } from "hono";
import type { Deployment } from "../chain/deployment.ts";
import { readBody } from "../http/body.ts";
import { integrityThreshold } from "../protocol/bfsi.ts";
import { type Description, descriptionVersion } from "../protocol/description.ts";
import { errorStatus, SaihmError } from "../protocol/errors.ts";
import { type HolderId, parseId } from "../protocol/ids.ts";
import { limits } from "../protocol/limits.ts";
import { callFormat, cborType, maxCallBytes, type Refusal, routes } from "../protocol/messages.ts";
import { nowSeconds } from "../protocol/time.ts";
import { version } from "../system/version.ts";
import type { Calls } from "./calls.ts";
import type { Context } from "./context.ts";
import { operatorFault } from "./faults.ts";
import { governanceForm } from "./governance-form.ts";
import type { Health } from "./health.ts";
import { unknownGrantee } from "./writes/shares.ts";

type App = Hono<{ Bindings: HttpBindings }>;

/** Calls over this size are few at a time, which bounds the memory that bodies take. Smaller ones never wait for them. */
const large = { bytes: 32 * 1024, atOnce: 64 };

export function createApp(context: Context, calls: Calls, health: Health): App {
  const { settings, directory, metrics, view } = context;
  const app: App = new Hono();
  const admitted = gate();

  app.post(routes.calls, ({ env: { incoming, outgoing } }) =>
    admitted(incoming, async () => sendCbor(outgoing, await calls.answer(callFormat.decode(await readCall(incoming))))),
  );

  app.get(`${routes.holders}/:holderId`, async ({ req, env }) => {
    const holderId = parseId<HolderId>(req.param("holderId"), "holderId");
    const record = await directory.keyRecord(holderId);
    if (!record) throw unknownGrantee(holderId);
    return sendCbor(env.outgoing, record);
  });

  app.get(routes.description, async ({ req }) => {
    await view.recent(settings.chainAgeMs);
    return Response.json(describe(context, settings.publicUrl ?? new URL(req.url).origin));
  });

  // Anyone may ask, so the chain is read at most once for each block.
  let form = { block: "", value: {} };
  app.get(routes.governance, async () => {
    const { block } = await view.recent(settings.chainAgeMs);
    if (form.block !== block.hash) form = { block: block.hash, value: await governanceForm(context) };
    return Response.json(form.value);
  });

  app.get("/health", () => Response.json({ status: "ok" }));
  app.get("/ready", async () => {
    const readiness = await health.readiness();
    return Response.json(readiness, { status: readiness.ready ? 200 : 503 });
  });
  app.get(
    "/metrics",
    async () => new Response(await health.metrics(), { headers: { "content-type": metrics.registry.contentType } }),
  );

  app.notFound(() =>
    refuse(context, new SaihmError("not_found", `no such route; this operator is described at ${routes.description}`)),
  );
  app.onError((error) => refuse(context, error));
  return app;
}

/** Straight to the socket: a `Response` would pass the bytes through a web stream, which costs more than a recall. */
function sendCbor(outgoing: ServerResponse, bytes: Uint8Array): Response {
  outgoing.writeHead(200, { "content-type": cborType, "content-length": bytes.length }).end(bytes);
  return RESPONSE_ALREADY_SENT;
}

async function readCall(incoming: IncomingMessage): Promise<Uint8Array> {
  // A web page cannot send this type to another origin without asking first, and we never say yes.
  if (incoming.headers["content-type"] !== cborType)
    throw new SaihmError("malformed", `a call has the content type ${cborType}`);
  return readBody(incoming, maxCallBytes);
}

function gate(): (incoming: IncomingMessage, work: () => Promise<Response>) => Promise<Response> {
  let running = 0;
  return async (incoming, work) => {
    if (Number(incoming.headers["content-length"]) <= large.bytes) return work();
    if (running >= large.atOnce)
      throw new SaihmError("rate_limited", "too many large calls at once; try again in 1 s", { retryAfter: 1 });
    running++;
    try {
      return await work();
    } finally {
      running--;
    }
  };
}

function refuse({ settings, metrics }: Context, cause: unknown): Response {
  const { code, message, retryAfter } = operatorFault(cause);
  const status = errorStatus[code];
  metrics.refusals.inc({ code });
  if (status >= 500) settings.log.error({ err: cause, code }, "a request failed");
  else settings.log.debug({ code }, "refused a request");
  const refusal: Refusal = { error: code, message, retryAfter };
  return Response.json(refusal, { status, headers: retryAfter ? { "retry-after": String(retryAfter) } : {} });
}

function describe({ settings, tiers, view }: Context, ownUrl: string): Description<Deployment> {
  return {
    version: descriptionVersion,
    software: `saihm ${version}`,
    deployment: settings.deployment,
    kekVersion: view.snapshot.kek.current,
    tiers: tiers.offered,
    enrolment: settings.enrolment === "open" ? "open" : "allowlist",
    confirmations: settings.confirmations,
    readReceipts: settings.readReceipts ?? false,
    publishEnvelopes: settings.publishEnvelopes ?? false,
    slaMilliseconds: settings.slaMilliseconds,
    integrityThreshold,
    limits,
    time: nowSeconds(),
    governanceUrl: ownUrl + routes.governance,
    rpcUrl: settings.publicRpcUrl,
    graphqlUrl: settings.graphqlUrl,
  };
}
