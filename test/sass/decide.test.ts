import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { decide, defaultRules, parsePolicy } from "../../src/sass/index.ts";
import { responseTo } from "../../src/sass/policy/rules.ts";
import { fits } from "../../src/sass/policy/wildcard.ts";

// Nothing in this file runs a command: `decide` is a pure function of text.
const public_key = Buffer.alloc(32).toString("base64");
const policyWith = (agent = {}, rest = {}) =>
  parsePolicy(
    JSON.stringify({
      version: 1,
      workspace: "/w",
      agents: { a: { public_key, allowed_commands: ["*"], ...agent } },
      ...rest,
    }),
    "test",
  );
const calm = { expired: false, trapped: false, cleared: false, commands: 0 };
const command = ([name, ...args]: string[], rest = {}) => {
  const program = { names: [name], installedAs: name, path: `/bin/${name}` };
  return { kind: "command", program, args, variables: [], paths: [], ...rest };
};
const situation = (policy, action, caller = {}, rest = {}) => ({
  address: "127.0.0.1",
  channelValid: true,
  tarpits: 0,
  caller: { kind: "agent", agent: policy.agents.get("a"), ...calm, ...caller },
  action,
  ...rest,
});
const responseOf = (policy, ...parts) => decide(policy, situation(policy, ...parts)).response;

test("the decision is total and deterministic, and only what every layer permits is executed", () => {
  const policy = policyWith(
    { denied_commands: ["vim"], denied_paths: ["**/.env"], max_concurrent: 2 },
    { allowed_networks: ["127.0.0.0/8", "192.0.2.0/24"] },
  );
  const mostly = (usual, other) => fc.oneof({ weight: 6, arbitrary: usual }, { weight: 1, arbitrary: other });
  const rarely = mostly(fc.constant(false), fc.constant(true));
  const text = fc.string({ unit: "binary" });
  const word = mostly(fc.constantFrom("ls", "vim", "sh", "ssh", "mkfs", "sudo", "curl", "-c", "/"), text);
  const real = mostly(
    fc.constantFrom("/w", "/w/a", "/w/a/b"),
    fc.option(fc.oneof(fc.constant("/w/.env"), text), { nil: undefined }),
  );
  const paths = fc.array(fc.record({ typed: text, real }), { maxLength: 2 });
  const variables = mostly(fc.constant([]), fc.array(fc.oneof(fc.constant("LD_PRELOAD"), text)));
  const situations = fc.record({
    address: mostly(
      fc.constantFrom("127.0.0.1", "::ffff:127.0.0.1", "192.0.2.7"),
      fc.oneof(fc.ipV4(), fc.ipV6(), text),
    ),
    channelValid: rarely.map((invalid) => !invalid),
    tarpits: fc.nat(40),
    caller: mostly(
      fc
        .record({ expired: rarely, trapped: rarely, cleared: fc.boolean(), commands: fc.nat(3) })
        .map((state) => ({ kind: "agent", agent: policy.agents.get("a"), ...state })),
      fc.constant({ kind: "stranger" }),
    ),
    action: mostly(
      fc
        .tuple(fc.array(word, { minLength: 1, maxLength: 4 }), fc.record({ paths, variables }))
        .map((parts) => command(...parts)),
      fc.oneof(
        fc.constant({ kind: "control" }),
        fc.record({ kind: fc.constant("transfer"), paths }),
        fc.record({ kind: fc.constant("handshake"), failedChallenge: fc.boolean() }),
      ),
    ),
  });
  const seen = new Set();
  const property = fc.property(situations, (given) => {
    const [copy, policyCopy] = structuredClone([given, policy]);
    const decision = decide(policy, given);
    seen.add(decision.response);
    assert.deepEqual(decide(policyCopy, copy), decision);
    assert.deepEqual(structuredClone(given), copy);
    const { caller, action } = given;
    if (caller.kind === "stranger") assert.match(decision.response, /R[56]/);
    if (decision.response === "R5") assert.ok(given.tarpits < 32);
    if (action.kind !== "command" || !/R[13]/.test(decision.response)) return;
    assert.ok(given.channelValid && !caller.expired && !caller.trapped && !action.variables.includes("LD_PRELOAD"));
    assert.doesNotMatch(action.program.installedAs, /^(vim|mkfs|sudo)$/);
    for (const path of action.paths) assert.match(path.real, /^\/w(\/a|$)/);
    assert.equal(decision.response === "R3", caller.commands >= 2);
  });
  fc.assert(property, { seed: 19284, numRuns: 2000 });
  assert.deepEqual([...seen].sort(), ["R1", "R2", "R3", "R4", "R5", "R6"]);
});

test("the layers answer in the draft's order", () => {
  const policy = policyWith({ denied_commands: ["mkfs"] }, { allowed_networks: ["127.0.0.1", "192.0.2.0/24"] });
  const worst = command(["mkfs"]);
  const reasonOf = (...parts) =>
    Object.values(decide(policy, situation(policy, ...parts)))
      .slice(0, 2)
      .join(" ");
  assert.equal(reasonOf(worst, {}, { address: "198.51.100.1" }), "R6 network");
  assert.equal(reasonOf(worst, {}, { channelValid: false }), "R6 channel");
  assert.equal(reasonOf(worst, { kind: "stranger" }), "R5 decoy");
  assert.equal(reasonOf(worst, { kind: "stranger" }, { address: "192.0.2.1" }), "R5 unauthenticated");
  assert.equal(reasonOf(worst, { kind: "stranger" }, { tarpits: 32 }), "R6 tarpits_full");
  assert.equal(reasonOf(worst, { expired: true }), "R2 expired");
  assert.equal(reasonOf(worst), "R4 capability");
  assert.equal(reasonOf(command(["wipefs"]), { commands: 9 }), "R5 rule");
  assert.equal(reasonOf(command(["ls"]), { commands: 9 }), "R3 quota");
});

test("a rule's action and severity give the response in the draft's table", () => {
  const row = (action: string) =>
    ["critical", "high", "medium", "low"].map((severity) => {
      const rules = [{ pattern: "Ls *", action, severity, description: "a test" }];
      return responseOf(policyWith({}, { rules }), command(["ls"]));
    });
  assert.deepEqual(row("deny"), ["R5", "R4", "R4", "R1"]);
  assert.deepEqual(row("challenge"), ["R2", "R2", "R2", "R1"]);
  assert.deepEqual(row("allow"), ["R1", "R1", "R1", "R1"]);
});

test("at least 50 default rules ship, and each gives its response", () => {
  assert.ok(new Set(defaultRules.filter(({ action }) => action !== "allow").map(({ pattern }) => pattern)).size >= 50);
  for (const rule of defaultRules) {
    assert.equal(
      responseOf(policyWith(), command(rule.pattern.replaceAll("*", "x").split(" "))),
      responseTo(rule),
      rule.pattern,
    );
  }
});

test("the default rules see through launchers, and leave everyday commands alone", () => {
  for (const [expected, ...argv] of [
    ["R5", "rm", "-fr", "/"],
    ["R5", "sh", "-c", "cd x && env A=1 /bin/rm  -rf '/'"],
    ["R4", "timeout", "5", "sudo", "ls"],
    ["R2", "git", "-C", "x", "push", "origin", "-f"],
    ["R1", "rm", "-rf", "build", "/w/dist"],
    ["R1", "git", "commit", "-m", "reboot the sudo docs"],
    ["R1", "git", "push", "origin", "fix-f"],
    ["R1", "sh", "-c", "echo shutdown; npm test"],
    ["R1", "summary"],
  ]) {
    assert.equal(responseOf(policyWith(), command(argv)), expected, argv.join(" "));
  }
});

test("what the policy authorises is executed without prejudice", () => {
  const rules = [{ pattern: "mkfs disk.img", action: "allow", severity: "low", description: "a test image" }];
  assert.equal(responseOf(policyWith({}, { rules }), command(["mkfs", "disk.img"])), "R1");
  assert.equal(responseOf(policyWith({}, { rules }), command(["mkfs", "other"])), "R5");
  assert.equal(responseOf(policyWith({}, { default_rules: false }), command(["mkfs", "other"])), "R1");
});

test("denials come before allowances, and what nothing allows is denied", () => {
  const policy = policyWith({
    allowed_commands: ["git", "py*"],
    denied_commands: ["python2"],
    allowed_paths: [".", "/usr/share"],
    denied_paths: ["secrets", "**/*.pem"],
    trusted_env: ["GIT_AUTHOR_NAME"],
  });
  const forPath = (real: string) => responseOf(policy, { kind: "transfer", paths: [{ typed: real, real }] });
  const forVariable = (name: string) => responseOf(policy, command(["git"], { variables: [name] }));
  for (const name of ["git", "python3"]) assert.equal(responseOf(policy, command([name])), "R1", name);
  for (const name of ["python2", "ls"]) assert.equal(responseOf(policy, command([name])), "R4", name);
  for (const path of ["/w", "/w/.git/x", "/w/secrets2", "/usr/share/a"]) assert.equal(forPath(path), "R1", path);
  for (const path of ["/w2", "/", "/w/secrets", "/w/secrets/a", "/w/.a/b.pem", "/w/a\nb/c\n.pem", "/w/b.pem/c"]) {
    assert.equal(forPath(path), "R4", path);
  }
  for (const name of ["CI", "NODE_ENV", "GIT_AUTHOR_NAME"]) assert.equal(forVariable(name), "R1", name);
  for (const name of ["PATH", "LD_PRELOAD", "NODE_OPTIONS", "npm_config_shell", "GIT_SSH_COMMAND", "BASH_ENV"]) {
    assert.equal(forVariable(name), "R4", name);
  }
});

test("wildcards agree with a regular expression", () => {
  const text = (...units: string[]) => fc.string({ unit: fc.constantFrom(...units), maxLength: 7 });
  const property = fc.property(text("a", "b", "*"), text("a", "b", "/"), (pattern, line) => {
    assert.equal(fits(pattern, line), new RegExp(`^${pattern.replaceAll("*", ".*")}$`).test(line));
  });
  fc.assert(property, { seed: 1, numRuns: 2000 });
});
