// What the node sends the page. `src/status/report.rs` writes it.

export interface Report {
  unix_ms: number;
  uptime_ms: number;
  info: Info;
  open: { transactions: number; queued: number };
  /** Oldest first. */
  ledgers: Ledger[];
  /** CPU time is a total since the start. */
  threads: { name: string; cpu_ms: number }[];
  queues: { name: string; depth: number; capacity: number; dropped: number }[];
  /** Null on a standalone node. */
  network: Network | null;
}

export interface Info {
  build_version: string;
  server_state: string;
  server_state_duration_us: string;
  complete_ledgers: string;
  network_id: number;
  pubkey_node: string;
  pubkey_validator: string;
  load_factor: number;
  validation_quorum: number;
  last_close: { converge_time_s: number; proposers: number };
  validated_ledger?: { seq: number; age: number; base_fee_xrp: number };
  fetching_ledger?: { seq?: number; percent: number; state_bytes: number };
  validator_list: { expiration: string };
  amendment_blocked?: boolean;
  warnings?: { message: string }[];
}

export interface Ledger {
  index: number;
  hash: string | null;
  unix_ms: number;
  transactions: number;
  interval_ms: number | null;
  build_ms: number | null;
}

export interface Network {
  phase: string;
  peers: Peer[];
  negative_unl: string[];
  agreement: { ledgers: number[]; validators: Validator[] };
}

export type Mark = "agreed" | "differed" | "partial" | "missed";

export interface Validator {
  key: string;
  domain: string | null;
  marks: Mark[];
  last_signed: number | null;
}

export interface Peer {
  public_key: string;
  address: string;
  name?: string;
  server_domain?: string;
  version?: string;
  inbound?: boolean;
  latency?: number;
  uptime: number;
  complete_ledgers?: string;
  track?: string;
  metrics: { avg_bps_recv: string; avg_bps_sent: string };
}

export interface Amendment {
  name?: string;
  enabled: boolean;
  supported: boolean;
  vetoed?: boolean | "Obsolete";
  majority?: number;
  count?: number;
  validations?: number;
}

export type Amount = string | { value: string; currency?: string; mpt_issuance_id?: string };

export interface Metadata {
  TransactionResult: string;
  delivered_amount?: Amount;
}

export interface Transaction {
  hash: string;
  TransactionType: string;
  Account: string;
  Destination?: string;
  DestinationTag?: number;
  Fee: Amount;
  Sequence: number;
  Memos?: { Memo?: { MemoType?: string; MemoData?: string } }[];
  ledger_index?: number;
  date?: number;
  validated?: boolean;
  meta?: Metadata;
}

export interface AccountInfo {
  account_data: {
    Account: string;
    Balance: string;
    Sequence: number;
    OwnerCount: number;
    Domain?: string;
    RegularKey?: string;
  };
  account_flags: Record<string, boolean>;
  validated: boolean;
}

export interface AccountHistory {
  transactions: { tx: Transaction; meta: Metadata }[];
}

export interface LedgerInfo {
  validated: boolean;
  ledger: {
    closed: boolean;
    ledger_index: string;
    ledger_hash?: string;
    parent_hash: string;
    close_time?: number;
    total_coins?: string;
    transactions: string[];
  };
}
