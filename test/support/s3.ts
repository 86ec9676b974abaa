import S3rver from "s3rver";
import { scratchFolder } from "./folders.ts";

/** A real S3 server on loopback, with one bucket. */
export async function startS3() {
  const directory = scratchFolder();
  const server = new S3rver({
    address: "127.0.0.1",
    port: 0,
    silent: true,
    directory,
    configureBuckets: [{ name: "cells" }],
  });
  const { port } = await server.run();
  return {
    directory,
    options: {
      bucket: "cells",
      endpoint: `http://127.0.0.1:${port}`,
      accessKeyId: "S3RVER",
      secretAccessKey: "S3RVER",
    },
    async stop() {
      const closed = server.close();
      server.httpServer.closeAllConnections();
      await closed;
    },
  };
}
