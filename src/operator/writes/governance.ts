// The contracts decide who may propose and vote. Asking them first gives the holder its refusal without any gas spent.
import { sql } from "kysely";
import { checkProposal, checkVote } from "../../chain/reads.ts";
import { SaihmError } from "../../protocol/errors.ts";
import type { PropId } from "../../protocol/ids.ts";
import type { Admit } from "./write.ts";

export const propose: Admit<"PROPOSE"> = async ({ client, settings }, { fields }) => {
  await checkProposal(client, settings.deployment, fields.holderId, fields.terms);
  return {
    charge: 0,
    async apply(tx): Promise<void> {
      // The id follows from the nonce, so a holder can sign two proposals with one id. The contract would refuse the second.
      const proposals = tx.selectFrom("requests").select("position").where("operation", "=", sql.lit("PROPOSE"));
      if (await proposals.where("subject_id", "=", fields.subjectId).executeTakeFirst())
        throw new SaihmError("already_stored", `proposal ${fields.subjectId} exists; sign with a new nonce`);
    },
  };
};

export const vote: Admit<"VOTE"> = async ({ client, settings }, { fields }) => {
  const propId = fields.subjectId as PropId;
  return {
    charge: 0,
    weight: await checkVote(client, settings.deployment, fields.holderId, propId),
    async apply(tx): Promise<void> {
      // The contract cannot know of a vote that is still on its way.
      const earlier = await tx
        .selectFrom("requests")
        .select("position")
        .where("operation", "=", sql.lit("VOTE"))
        .where((row) => row.and({ subject_id: propId, holder_id: fields.holderId }))
        .where("receipt_id", "not in", ({ selectFrom }) => selectFrom("rejections").select("receipt_id"))
        .executeTakeFirst();
      if (earlier) throw new SaihmError("already_voted", `this holder has voted on ${propId}, and a vote is final`);
    },
  };
};
