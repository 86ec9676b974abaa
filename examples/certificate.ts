// Prove an erasure to someone who has only the chain.
import { Holder, optionsFromEnv } from "saihm";
import { formatCertificate, parseCertificate, verifyCertificate } from "saihm/audit";
import { connect } from "saihm/chain";

const holder = await Holder.open(optionsFromEnv());
try {
  const { cellId } = await holder.remember("A customer's phone number");
  await holder.forget(cellId);
  const file = formatCertificate(await holder.certificate(cellId));

  // From here on, no identity and no operator are needed.
  const verdict = await verifyCertificate(parseCertificate(file), connect(await holder.rpcUrl()));
  console.log(`Erased in block ${verdict.blockNumber}`);
} finally {
  await holder.close();
}
