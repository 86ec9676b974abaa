import { task } from "hardhat/config";
import type { HardhatPlugin } from "hardhat/types/plugins";

const plugin: HardhatPlugin = {
  id: "saihm",
  hookHandlers: { network: () => import("./no-pending.ts") },
  tasks: [
    task("deploy", "Deploy the contracts with Ignition, or resume doing so, and write the deployment file")
      .addOption({ name: "relayers", description: "The accounts that may anchor, joined by commas", defaultValue: "" })
      .addOption({
        name: "out",
        description: "The deployment file; deployments/NETWORK.json unless given",
        defaultValue: "",
      })
      .addOption({
        name: "deploymentId",
        description: "Names a further deployment on the same chain",
        defaultValue: "",
      })
      .addFlag({ name: "verify", description: "Publish every contract's source on the network's Blockscout" })
      .addFlag({ name: "yes", description: "Do not ask before spending coins" })
      .setAction(() => import("./task.ts"))
      .build(),
  ],
};

export default plugin;
