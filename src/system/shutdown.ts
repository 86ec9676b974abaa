const signals = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

/**
 * Settles when the process is asked to stop. The listeners stay, because npm passes on a Ctrl-C that the terminal
 * has already delivered, and that second signal must not cut the shutdown short.
 */
export function stopRequested(): Promise<NodeJS.Signals> {
  return new Promise((resolve) => {
    for (const signal of signals) process.on(signal, resolve);
  });
}
