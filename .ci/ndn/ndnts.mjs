// Publishes a segmented object with NDNts over TCP, and fetches it twice over the Unix socket.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import process from "node:process";
import { setTimeout as delay } from "node:timers/promises";

import { consume } from "@ndn/endpoint";
import { Forwarder } from "@ndn/fw";
import { enableNfdPrefixReg } from "@ndn/nfdmgmt";
import { TcpTransport, UnixTransport } from "@ndn/node-transport";
import { BufferChunkSource, fetch, serve } from "@ndn/segmented-object";

const [port, socket] = process.argv.slice(2);
const [producer, consumer] = [Forwarder.create(), Forwarder.create()];
const producerFace = await TcpTransport.createFace({ fw: producer }, "127.0.0.1", Number(port));
enableNfdPrefixReg(producerFace);
await UnixTransport.createFace({ fw: consumer }, socket);

const name = "/ndnts/2500kbps/58=%01";
const object = Buffer.from(Array.from({ length: 300_000 }, (_, index) => index % 251));
serve(name, new BufferChunkSource(object), { pOpts: { fw: producer }, freshnessPeriod: 60_000 });

// Until the registration has arrived, the answer is a Nack, which NDNts ignores.
await consume(`${name}/50=%00`, { fw: consumer, retx: 30 });
assert.ok(object.equals(await fetch(name, { fw: consumer })));

producerFace.close();
await delay(100);
assert.ok(object.equals(await fetch(name, { fw: consumer })), "the store alone serves it");
process.exit(0);
