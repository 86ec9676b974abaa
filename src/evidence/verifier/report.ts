// The page that an auditor reads. Every value goes through `html`, which escapes it, and the page loads nothing.
import { html } from "hono/html";
import type { PublicKey } from "../format/keys.ts";
import { findings, showTime, type Verdict, type VerifiedRecord } from "./verdict.ts";

type Html = ReturnType<typeof html>;

function row({ sequence, actionAtMs, chainHash, record, admission }: VerifiedRecord): Html {
  const admittedAtMs = admission?.admittedAtMs;
  const redactions = record?.redaction_receipts.map(({ field_path }) => field_path).join(", ");
  const details = html`<details><summary>${record?.record_id}</summary><pre>${JSON.stringify(record, null, 2)}</pre></details>`;
  return html`<tr>
<td>${sequence}</td><td>${showTime(actionAtMs)}</td>
<td>${record?.action_type ?? "withheld"}<br>${record?.action_subtype}</td><td>${record?.outcome_state}</td>
<td>${record?.input_summary}<br>${record?.outcome_summary}</td><td>${redactions}</td>
<td>${admittedAtMs === undefined ? "" : showTime(admittedAtMs)}</td>
<td>${record ? details : ""}<code>${chainHash}</code></td>
</tr>
`;
}

export async function report(verdict: Verdict, custodianKeys: readonly PublicKey[]): Promise<string> {
  const [headline, ...rest] = findings(verdict);
  const custodian = custodianKeys.map(({ thumbprint }) => html`<li>Custodian key <code>${thumbprint}</code>.</li>`);
  const page = await html`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>Evidence of ${verdict.agent}</title>
<style>
body { font: 15px/1.5 system-ui, sans-serif; margin: 2rem; }
table { border-collapse: collapse; font-size: 13px; }
th, td { border: 1px solid #ccc; padding: 4px 8px; text-align: left; vertical-align: top; unicode-bidi: isolate; }
code, pre { overflow-wrap: anywhere; white-space: pre-wrap; font-size: 11px; }
</style>
<h1>Evidence of ${verdict.agent}</h1>
<p><strong>${headline}</strong></p>
<ul>${rest.map((line) => html`<li>${line}</li>`)}${custodian}</ul>
<h2>Checking it yourself</h2>
<p>This page was written at ${showTime(Date.now())} and is not signed: the evidence is the files beside it. Get the keys
from the operator and the custodian themselves, not from this folder, and run</p>
<pre>saihm evidence verify THIS_FOLDER --key ISSUER.pem --custodian-key CUSTODIAN.pem</pre>
<p>Either key alone will do if the bundle came from a custodian. Add <code>--rpc URL --deployment FILE</code> to check
against the chain witness that no record was cut off.</p>
<p>A verified chain shows what was recorded, and that it has not changed since. It does not show that an action was
right or lawful, or that every action was recorded, and it is no statement of compliance with any regulation.</p>
<h2>Records</h2>
<table>
<tr><th>No.</th><th>Acted</th><th>Action</th><th>Outcome</th><th>Summaries</th><th>Redacted</th><th>Admitted</th><th>Record and chain hash</th></tr>
${verdict.records.map(row)}</table>
</html>
`;
  return page.toString();
}
