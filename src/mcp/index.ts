export { createMcpServer } from "./server.ts";
export { serveOnStdio } from "./stdio.ts";
