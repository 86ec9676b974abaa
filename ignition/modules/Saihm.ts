import { buildModule } from "@nomicfoundation/hardhat-ignition/modules";

/**
 * One transaction: the anchor's constructor creates and wires the other seven contracts, and its `deployment()` names
 * them. The sender becomes the admin. The parameter `relayers` lists the accounts that may anchor.
 */
export default buildModule("Saihm", (m) => ({
  anchor: m.contract("ReceiptAnchor", [m.getAccount(0), m.getParameter<string[]>("relayers")]),
}));
