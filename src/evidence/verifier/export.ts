import type { CustodianClient } from "../client.ts";
import type { PublicKey } from "../format/keys.ts";
import type { Issuer } from "../issuer/issuer.ts";
import { writeBundle } from "./bundle.ts";
import { fetchEvidence, onlyChain, verifyEvidence, type WitnessCheck } from "./evidence.ts";
import type { Verdict } from "./verdict.ts";

export interface ExportOptions {
  folder: string;
  /** Needed when there are several chains. */
  agent?: string | undefined;
  /** The keys to verify with. Unless given, the source's own word is taken. */
  keys?: readonly PublicKey[] | undefined;
  custodianKeys?: readonly PublicKey[] | undefined;
}

/** Writes the custodian's copy of a chain as a bundle. One that fails is written too: that is evidence as well. */
export async function exportFromCustodian(
  client: CustodianClient,
  options: ExportOptions & { postQuantum?: boolean | undefined; witness?: WitnessCheck | undefined },
): Promise<Verdict> {
  const evidence = await fetchEvidence(client, options);
  const { keys = [], witness } = options;
  const custodianKeys = options.custodianKeys?.length ? options.custodianKeys : await client.keys();
  const verdict = await verifyEvidence(evidence, { keys, custodianKeys, witness, allowWithheld: true });
  await writeBundle(options.folder, { ...evidence, keys, custodianKeys, verdict });
  return verdict;
}

/** Writes the issuer's own copy of a chain as a bundle, with the receipts that it has so far. */
export async function exportFromIssuer(issuer: Issuer, options: ExportOptions): Promise<Verdict> {
  const records = await issuer.statements(onlyChain(await issuer.chains(), options.agent).agent);
  const evidence = { records, notices: [], anchorProofs: [] };
  const { custodianKeys = [] } = options;
  const keys = options.keys?.length ? options.keys : (await issuer.keys()).map((key) => key.publicKey);
  const verdict = await verifyEvidence(evidence, { keys, custodianKeys });
  await writeBundle(options.folder, { ...evidence, keys, custodianKeys, verdict });
  return verdict;
}
