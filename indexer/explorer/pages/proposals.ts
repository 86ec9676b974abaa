import type { ProposalState, Tally } from "../../../src/protocol/governance.ts";
import type { VoteChoice } from "../../../src/protocol/operations.ts";
import { type Content, h, sized } from "../dom.ts";
import {
  badge,
  facts,
  idLink,
  missing,
  note,
  type Page,
  section,
  type Tone,
  verdict,
  wholeId,
} from "../parts/basics.ts";
import { cards, table } from "../parts/listing.ts";
import { ask } from "../server.ts";
import { counted, duration, moment, number, visible } from "../words.ts";

interface Proposal extends Tally {
  propId: string;
  holderId: string;
  scope: string;
  payload: string;
  opensAt: number;
  closesAt: number;
  quorum: number;
  supply: number;
  state: ProposalState;
  problem: string | null;
  invalidVotes: number;
}

interface Vote {
  holderId: string;
  choice: VoteChoice;
  weight: number;
  anchoredAt: number;
  signatureValid: boolean;
}

interface Rules {
  scopes: string[];
  votingWindow: number;
  issuancePerDay: number;
  issuanceCap: number;
  kekRotationCadence: number;
}

const fields = `propId holderId scope payload opensAt closesAt tallyFor tallyAgainst tallyAbstain quorum supply state
  problem invalidVotes`;
const choices: Record<VoteChoice, string> = { FOR: "For", AGAINST: "Against", ABSTAIN: "Abstain" };
const states: Record<ProposalState, [Tone, string]> = {
  OPEN: ["warn", "Open"],
  REJECTED: ["neutral", "Rejected"],
  PASSED: ["good", "Passed, not applied"],
  EXECUTED: ["good", "Passed and applied"],
};

const meanings = new Map<string, (payload: Record<"seconds" | "perDay" | "cap", number>) => string>([
  ["signal", () => "An opinion poll, which changes nothing"],
  ["scopes", () => "Change what can be proposed"],
  ["voting-window", ({ seconds }) => `Allow ${duration(seconds)} for voting`],
  ["sbt-issuance", ({ perDay, cap }) => `Let a holder earn ${counted(perDay, "vote")} a day, up to ${number(cap)}`],
  ["kek-rotation-cadence", ({ seconds }) => `Rotate the key every ${duration(seconds)}`],
]);

export async function proposalsPage(): Promise<Page> {
  const { governance: rules, indexing } = await ask<{ governance: Rules; indexing: { now: number } }>(
    "{ governance { scopes votingWindow issuancePerDay issuanceCap kekRotationCadence } indexing { now } }",
  );
  const source = { list: "proposals", fields, whenEmpty: "Nothing has been proposed yet." };
  return {
    title: "Proposals",
    lead: "Holders vote on the rules. Votes are earned by use, and cannot be bought or given away.",
    content: [
      await cards<Proposal>(source, (proposal) => card(proposal, indexing.now)),
      section(
        "The rules in force",
        facts({
          "To pass": "More votes for than against, and the two together at least a tenth of all votes",
          "Time to vote": duration(rules.votingWindow),
          "Earning votes": `${number(rules.issuancePerDay)} for each day on which a holder stores a memory, up to ${number(rules.issuanceCap)}`,
          "Key rotation": `Due every ${duration(rules.kekRotationCadence)}`,
          Subjects: rules.scopes.map((scope) => [h("code", {}, visible(scope)), " "]),
        }),
      ),
    ],
  };
}

export async function proposalPage(propId: string): Promise<Page> {
  const query = `query ($propId: String!) { proposal(propId: $propId) { ${fields} } indexing { now } }`;
  const { proposal, indexing } = await ask<{ proposal: Proposal | null; indexing: { now: number } }>(query, { propId });
  if (!proposal) return missing("proposal");
  return {
    title: "Proposal",
    lead: wholeId(proposal.propId),
    content: [
      proposal.problem && verdict("bad", "Its holder did not sign this proposal", visible(proposal.problem)),
      card(proposal, indexing.now),
      facts({
        Subject: h("code", {}, visible(proposal.scope)),
        "Proposed by": idLink("holder", proposal.holderId),
        Opened: moment(proposal.opensAt),
        "Votes in existence then": number(proposal.supply),
      }),
      section("Full text", h("pre", { tabindex: 0 }, visible(proposal.payload))),
      section("Votes", await voteTable(propId)),
    ],
  };
}

function card(proposal: Proposal, now: number): HTMLElement {
  const { propId, payload, state, closesAt, quorum, problem, invalidVotes } = proposal;
  const decisive = proposal.tallyFor + proposal.tallyAgainst;
  const whole = Math.max(quorum, decisive + proposal.tallyAbstain);
  const deadline = state === "OPEN" ? `Closes in ${duration(Math.max(0, closesAt - now))}, on` : "Closed on";
  return h(
    "article",
    {},
    h(
      "div",
      { class: "heading" },
      h("a", { class: "title", href: `#/proposal/${propId}` }, title(proposal)),
      badge(...states[state]),
      problem && badge("bad", "Signature fails"),
      invalidVotes > 0 && badge("bad", `${counted(invalidVotes, "vote")} not signed`),
    ),
    h("code", { class: "excerpt" }, visible(payload.slice(0, 300))),
    bar("For", proposal.tallyFor, whole, "good"),
    bar("Against", proposal.tallyAgainst, whole, "bad"),
    bar("Abstain", proposal.tallyAbstain, whole, "neutral"),
    note(
      `Quorum ${decisive >= quorum ? "reached" : "not reached"}: ${counted(decisive, "vote")} for or against, `,
      `${number(quorum)} needed. ${deadline} ${moment(closesAt)}.`,
    ),
  );
}

/** What a proposal would do. Only one that its holder signed is sure to have a payload that fits its scope. */
function title({ scope, payload, problem }: Proposal): string {
  return (problem ? undefined : meanings.get(scope)?.(JSON.parse(payload))) ?? visible(scope);
}

function bar(label: string, weight: number, whole: number, tone: Tone): HTMLElement {
  const track = h("span", { class: "track" }, sized(h("i", { class: `fill ${tone}` }), weight, whole));
  return h("div", { class: "bar" }, h("span", {}, label), track, h("b", {}, number(weight)));
}

function voteTable(propId: string): Promise<Content> {
  const fields = "holderId choice weight anchoredAt signatureValid";
  return table<Vote>(
    { list: "votes", fields, filters: { propId }, whenEmpty: "Nobody has voted." },
    {
      Holder: ({ holderId }) => idLink("holder", holderId),
      Vote: ({ choice }) => choices[choice],
      Weight: ({ weight }) => number(weight),
      When: ({ anchoredAt }) => moment(anchoredAt),
      Signature: ({ signatureValid }) => (signatureValid ? badge("good", "Verified") : badge("bad", "Fails")),
    },
  );
}
