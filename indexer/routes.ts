// What the indexer serves, beside Ponder's own /health, /ready, /status and /metrics.
import type { HttpBindings } from "@hono/node-server";
import { Hono } from "hono";
import { maxCertificateBytes, parseCertificate } from "../src/audit/certificate-format.ts";
import { verifyCertificate } from "../src/audit/verify.ts";
import { connect } from "../src/chain/client.ts";
import { readBody } from "../src/http/body.ts";
import { RateLimiter } from "../src/http/rate-limit.ts";
import { describeError, errorStatus, SaihmError } from "../src/protocol/errors.ts";
import { explorerFile } from "./explorer-files.ts";
import { queryLimits } from "./graphql/limits.ts";
import { graphql, typeDefs } from "./graphql/server.ts";
import { deployment, rpcUrls } from "./settings.ts";

/** The page loads only its own files, talks only to us, and cannot turn a string into markup. */
const policy = [
  "default-src 'none'",
  ...["script-src", "style-src", "img-src", "connect-src"].map((kind) => `${kind} 'self'`),
  ...["base-uri", "form-action", "frame-ancestors", "trusted-types"].map((kind) => `${kind} 'none'`),
  "require-trusted-types-for 'script'",
].join("; ");

const app = new Hono<{ Bindings: HttpBindings }>();

app.use(async (context, next) => {
  await next();
  context.header("content-security-policy", policy);
  context.header("x-content-type-options", "nosniff");
  context.header("referrer-policy", "no-referrer");
  context.header("cache-control", "no-cache");
});

app.get("/graphql", (context) =>
  context.req.query("query") === undefined ? context.redirect("./#/console") : graphql.fetch(context.req.raw),
);

app.post("/graphql", async ({ req, env }) => {
  const body = await readBody(env.incoming, queryLimits.bodyBytes);
  return graphql.fetch(req.url, { method: "POST", headers: req.header(), body });
});

const chain = connect(rpcUrls);
// A check costs several calls to the RPC, which the indexer's owner may be paying for.
const checks = new RateLimiter({ perSecond: 5, burst: 50 });

app.post("/verify", async (context) => {
  const certificate = parseCertificate(await readBody(context.env.incoming, maxCertificateBytes));
  const retryAfter = checks.take("everyone");
  if (retryAfter > 0)
    throw new SaihmError("rate_limited", `too many certificates at once; try again in ${retryAfter} s`);
  return context.json(await verifyCertificate(certificate, chain, deployment));
});

app.get("/schema.graphql", (context) => context.text(typeDefs));

app.on("GET", ["/", "/:name"], async (context) => {
  const file = await explorerFile(context.req.param("name") ?? "index.html");
  return file ? context.body(file.text, 200, { "content-type": file.type }) : context.notFound();
});

/** A refusal has one shape on every route, that of GraphQL's errors. */
app.onError((error, context) => {
  if (!(error instanceof SaihmError)) throw error;
  // The rest of an oversized body is never read, so the connection cannot serve again.
  if (error.code === "limit_exceeded") context.header("connection", "close");
  return context.json(
    { errors: [{ message: describeError(error), extensions: { code: error.code } }] },
    errorStatus[error.code],
  );
});

export default app;
