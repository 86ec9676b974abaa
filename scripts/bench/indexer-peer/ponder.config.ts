// The least that a Ponder app can do with our receipts. It has the indexer's own database and RPC settings.
import ours from "../../../indexer/ponder.config.ts";

export default { ...ours, contracts: { anchor: ours.contracts.anchor } };
