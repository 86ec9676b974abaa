import type { Deployment } from "../../chain/deployment.ts";
import { SaihmError } from "../../protocol/errors.ts";
import type { Tx } from "./tables.ts";

/** Binds new tables to a deployment, and refuses tables that belong to another. */
export async function bindDeployment(tx: Tx, { chainId, contracts }: Deployment): Promise<void> {
  const deployment = `anchor ${contracts.anchor.toLowerCase()} on chain ${chainId}`;
  const bound = await tx.selectFrom("operator").select("deployment").executeTakeFirst();
  if (!bound) await tx.insertInto("operator").values({ deployment, position: 0 }).execute();
  else if (bound.deployment !== deployment) {
    throw new SaihmError(
      "wrong_deployment",
      `this database belongs to ${bound.deployment}, not ${deployment}; give each deployment its own`,
    );
  }
}
