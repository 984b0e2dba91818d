// What the console reads of the admin API's answers. Only the type checker loads this file.

/**
 * @typedef {object} Seeding
 * @property {string} step
 * @property {number} bytes_done
 * @property {number} bytes_total An estimate, or 0.
 * @property {boolean} from_seed
 * @property {?number} seconds_to_serve
 */

/**
 * @typedef {object} Replica
 * @property {string} name
 * @property {string} url
 * @property {?string} node
 * @property {'seeding' | 'serving' | 'paused' | 'repairing' | 'down' | 'failed'} state
 * @property {?string} reason
 * @property {?string} last_repair
 * @property {boolean} paused
 * @property {boolean} draining
 * @property {boolean} mixed
 * @property {number} applied_tsid
 * @property {number} lag
 * @property {?number} age_ms
 * @property {boolean} age_is_lower_bound
 * @property {'eager' | 'lazy'} apply
 * @property {?Seeding} seeding
 * @property {?Record<string, string>} not_held
 */

/**
 * @typedef {object} ClusterNode
 * @property {string} name
 * @property {'up' | 'down'} state
 * @property {?string} address
 * @property {string[]} offers
 * @property {string[]} runs
 * @property {string[]} troubles
 */

/**
 * @typedef {object} Reads
 * @property {number} on_primary
 * @property {number} on_replicas
 * @property {Record<string, number>} by_replica
 */

/**
 * @typedef {object} Diversity
 * @property {string} regime
 * @property {Replica} twin
 * @property {string[]} alarms
 * @property {number} agreed
 * @property {number} not_compared
 * @property {number} unchecked
 * @property {Record<string, number>} unchecked_by_reason
 * @property {number} mismatches
 * @property {number} unresolved
 */

/** @typedef {{count: number, rows: (?string)[][]}} Answer */

/**
 * @typedef {object} Mismatch
 * @property {number} id
 * @property {number} time_ms
 * @property {string} kind
 * @property {string} detail
 * @property {string} statement
 * @property {(?string)[]} parameters
 * @property {Answer} primary
 * @property {Answer} twin
 * @property {?string} right_side
 */

/**
 * @typedef {object} Status
 * @property {number} tsid
 * @property {string} listen
 * @property {boolean} accepting_clients
 * @property {number} clients
 * @property {number} writes
 * @property {Reads} reads
 * @property {{name: string, url: string, backends: number, silent_ms: number}} primary
 * @property {{state: 'capturing' | 'stopped', reason: ?string}} capture
 * @property {?{bytes: number, alarm: ?string}} archive
 * @property {?{error: ?string}} seed
 * @property {?{trouble: ?string}} scaling
 * @property {?Diversity} diversity
 * @property {?{successor: string, stage: string}} handover
 * @property {ClusterNode[]} nodes
 * @property {Replica[]} replicas
 * @property {Record<string, string>} primary_only
 */

/**
 * @typedef {object} Sample
 * @property {number} time_ms
 * @property {number} reads
 * @property {number} reads_on_replicas
 * @property {number} writes
 * @property {?{p50: number, p99: number}} read_ms
 * @property {?{p50: number, p99: number}} write_ms
 * @property {Record<string, number>} lag
 */

/**
 * @typedef {object} Activity
 * @property {Sample[]} samples
 * @property {{time_ms: number, level: 'info' | 'warning' | 'error', message: string}[]} events
 * @property {{statement: string, reads: number, reason: string, advice: string}[]} fallbacks
 */

/** @typedef {{table: string, class: string, columns: string[], rows: string[]}} Access */

/**
 * @typedef {object} Explanation
 * @property {'read' | 'write' | 'utility'} kind
 * @property {Access[]} reads
 * @property {Access[]} writes
 * @property {boolean} reads_everything
 * @property {boolean} writes_everything
 * @property {string} runs_on
 * @property {string} reason
 */

/**
 * @typedef {object} Promotion
 * @property {string} primary
 * @property {string} former_primary
 * @property {'switchover' | 'failover'} kind
 * @property {boolean} former_primary_follows
 * @property {string[]} losses
 */

export {};
