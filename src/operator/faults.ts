import { SaihmError } from "../protocol/errors.ts";

/**
 * What a caller is told of a failure. The operator's own troubles get the draft's codes and none of their detail,
 * which names its nodes, paths and tables.
 */
export function operatorFault(error: unknown): SaihmError {
  if (error instanceof SaihmError) {
    if (error.code !== "chain_unreachable") return error;
    return new SaihmError("operator_chain_unavailable", "the operator cannot reach its chain; try again later", {
      cause: error,
    });
  }
  // Chain and tier faults arrive with a code. What else fails for a reason outside this program is the database.
  if (error instanceof TypeError || error instanceof RangeError || !(error instanceof Error)) {
    return new SaihmError("internal", "the operator has failed; its log says why", { cause: error });
  }
  const message = "the operator cannot use its database. A write may have been kept; repeating the call is safe";
  return new SaihmError("operator_storage_unavailable", message, { cause: error });
}
