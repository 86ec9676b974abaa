import { isRelayer } from "../chain/reads.ts";
import { serve } from "../http/serve.ts";
import { SaihmError } from "../protocol/errors.ts";
import { Routine } from "../system/routine.ts";
import { Anchorer } from "./anchoring/anchorer.ts";
import { Outcomes } from "./anchoring/outcomes.ts";
import { Calls } from "./calls.ts";
import { closeContext, openContext } from "./context.ts";
import { Health } from "./health.ts";
import { type OperatorOptions, settingsOf } from "./options.ts";
import { createApp } from "./routes.ts";
import { ServiceLevel } from "./service-level.ts";
import { sweep } from "./sweeper.ts";

export interface Operator {
  url: string;
  /** Stops taking calls, lets the running ones finish, and closes. What is still pending is anchored at the next start. */
  close(): Promise<void>;
}

/**
 * Starts an operator, and resolves once it has caught up with the chain and serves.
 *
 * @example const operator = await startOperator({ data, deployment, rpcUrls: [rpcUrl], relayerKey, port: 8740 });
 */
export async function startOperator(options: OperatorOptions): Promise<Operator> {
  const context = await openContext(settingsOf(options));
  const { settings, mirror, metrics } = context;
  const anchorer = new Anchorer(context);
  const outcomes = new Outcomes(context);
  const serviceLevel = new ServiceLevel(context.db, settings.slaMilliseconds);
  const health = new Health(context, anchorer);
  mirror.on("rewound", () => metrics.reorgs.inc());

  const every = (everyMs: number, failure: string, task: () => Promise<unknown>): Routine =>
    new Routine(task, {
      everyMs,
      backOffToMs: Math.max(everyMs, 2_000),
      onError: (err) => settings.log.warn({ err }, failure),
    });
  const routines = [
    every(1_000, "cannot follow the chain", mirror.sync),
    every(5_000, "cannot sweep", () => sweep(context)),
    every(5_000, "cannot save call counts", () => serviceLevel.save()),
    every(60_000, "cannot read the relayer's balance", () => health.checkBalance()),
  ];

  async function stopWork(): Promise<void> {
    await Promise.all([anchorer, outcomes, ...routines].map((part) => part.stop()));
    await serviceLevel.save().catch(() => {});
    await closeContext(context);
  }

  try {
    const { address } = anchorer.transactor;
    if (!(await isRelayer(context.client, settings.deployment, address))) {
      throw new SaihmError(
        "invalid_argument",
        `${address} is not a relayer of this deployment; its admin can run \`saihm admin add-relayer\``,
      );
    }
    const app = createApp(context, new Calls(context, { anchorer, outcomes, serviceLevel }), health);
    const server = await serve(app.fetch, settings);
    settings.log.info({ url: server.url, relayer: address, tiers: context.tiers.offered }, "serving");
    let closing: Promise<void> | undefined;
    return {
      url: server.url,
      close(): Promise<void> {
        closing ??= server.close().then(stopWork);
        return closing;
      },
    };
  } catch (error) {
    await stopWork();
    throw error;
  }
}
