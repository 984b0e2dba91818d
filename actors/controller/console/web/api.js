// Calls to the admin API.

const READ_PATIENCE_MS = 30_000;

export class Failure extends Error {
  /**
   * @param {number} status HTTP's, or 0 if no answer came.
   * @param {{message: string, detail?: string, hint?: string, needs?: string}} parts
   */
  constructor(status, {message, detail = '', hint = '', needs = ''}) {
    super(message);
    this.status = status;
    this.detail = detail;
    this.hint = hint;
    this.needs = needs;
  }

  /** @param {unknown} error */
  static from(error) {
    return error instanceof Failure ? error : new Failure(500, {message: String(error)});
  }
}

export class Api {
  #token;
  #onRefusal;

  /**
   * @param {string} token
   * @param {() => void} onRefusal Called when the server does not accept the token.
   */
  constructor(token, onRefusal = () => {}) {
    this.#token = token;
    this.#onRefusal = onRefusal;
  }

  /** @param {string} call */
  async get(call) {
    const patience = new AbortController();
    const timer = setTimeout(() => patience.abort(), READ_PATIENCE_MS);
    try {
      return await this.#send(call, {signal: patience.signal});
    } finally {
      clearTimeout(timer);
    }
  }

  /**
   * Waits as long as the call takes.
   * @param {string} call
   * @param {object} body
   */
  post(call, body) {
    const headers = {'Content-Type': 'application/json'};
    return this.#send(call, {method: 'POST', body: JSON.stringify(body), headers});
  }

  /**
   * @param {string} call
   * @param {RequestInit} request
   * @returns {Promise<any>}
   */
  async #send(call, request) {
    const headers = {...request.headers, Authorization: `Bearer ${this.#token}`};
    let response;
    let answer;
    try {
      response = await fetch(`/api/v1/${call}`,
          {...request, headers, cache: 'no-store', redirect: 'error'});
      answer = await response.json();
    } catch {
      throw new Failure(0, {
        message: `hihooi is unreachable at ${location.host}`,
        hint: 'Check that it is running, and that this machine can reach listen.admin.',
      });
    }
    if (response.ok) return answer;
    if (response.status === 401) this.#onRefusal();
    throw new Failure(response.status,
        answer?.error?.message ? answer.error : {message: `HTTP status ${response.status}`});
  }
}
