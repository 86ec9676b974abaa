// The eight tools of the draft, section 3.
export { propose, vote } from "./governance.ts";
export { forget, remember } from "./memory.ts";
export { recall } from "./recall.ts";
export { revokeShare, share } from "./sharing.ts";
export { status } from "./status.ts";
