// Requests to the admin address.

/** @import { Resource } from "./types.js" */

const TOKEN = "millpond admin token";

/** The server's refusal, in its own words. */
export class Refused extends Error {
  /**
   * @param {number} status
   * @param {string} reason
   */
  constructor(status, reason) {
    super(reason);
    this.status = status;
  }
}

/**
 * Keeps the token until the tab closes.
 * @param {string} token
 * @returns {void}
 */
export function signIn(token) {
  sessionStorage.setItem(TOKEN, token.replace(/[^!-~]/g, ""));
}

/**
 * @param {string} path
 * @param {Record<string, string>} fields
 * @param {RequestInit} [options]
 * @returns {Promise<Response>}
 */
export async function call(path, fields, options = {}) {
  const headers = new Headers(options.headers);
  const token = sessionStorage.getItem(TOKEN);
  if (token) headers.set("authorization", `Bearer ${token}`);
  const response = await fetch(`${path}?${new URLSearchParams(fields)}`, { ...options, headers });
  if (!response.ok) throw new Refused(response.status, (await response.text()).slice(0, 300));
  return response;
}

/**
 * Fetches through the cache. Whatever host a manifest names, only the path and query are used.
 * @param {Resource} resource
 * @param {AbortSignal} signal
 * @returns {Promise<Response>}
 */
export async function throughCache({ url, range }, signal) {
  /** @type {HeadersInit} */
  const headers = range ? { range: `bytes=${range}` } : {};
  try {
    return await call("stream", { url: url.pathname + url.search }, { headers, signal });
  } catch (error) {
    if (!(error instanceof Refused)) throw error;
    throw new Refused(error.status, `${url.pathname} gave status ${error.status}.`);
  }
}
