// Remember, find, correct and forget, with the operator and identity that the SAIHM_* variables name.
import { Holder, optionsFromEnv, SaihmError } from "saihm";

const holder = await Holder.open(optionsFromEnv());
try {
  const first = await holder.remember("The staging database is in Frankfurt", { tags: ["example"] });
  const second = await holder.remember("The staging database is in Dublin", {
    tags: ["example"],
    replaces: first.cellId,
  });

  const { cells } = await holder.recall({ query: "where is staging?", tags: ["example"] });
  for (const { content } of cells) console.log(content);

  await holder.forget(second.cellId);
  await holder.forget(second.cellId).catch((error: unknown) => {
    if (!(error instanceof SaihmError)) throw error;
    console.log(`A second forget fails with ${error.code}`);
  });
} finally {
  await holder.close();
}
