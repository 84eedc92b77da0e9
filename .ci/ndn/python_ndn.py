"""Registers, publishes and fetches with both of python-ndn's APIs, at NDN_CLIENT_TRANSPORT."""

import asyncio
import sys

from ndn import app, appv2, types
from ndn.security import DigestSha256Signer, KeychainDigest


async def connected(application):
    ready = asyncio.Event()

    async def started():
        ready.set()

    task = asyncio.create_task(application.main_loop(started()))
    await ready.wait()
    return task


async def main(prefix):
    new, old = appv2.NDNApp(), app.NDNApp(keychain=KeychainDigest())
    tasks = [await connected(new), await connected(old)]
    asked = []

    def on_new(name, _parameters, reply, _context):
        asked.append(name)
        reply(new.make_data(name, b"from appv2", DigestSha256Signer(), freshness_period=60000))

    def on_old(name, _interest, _parameters):
        asked.append(name)
        old.put_data(name, content=b"from app", freshness_period=60000)

    new.attach_handler(f"{prefix}/new", on_new)
    assert await new.register(f"{prefix}/new")
    assert await old.register(f"{prefix}/old", on_old)

    for _ in range(2):
        _, _, content = await old.express_interest(f"{prefix}/new/x", must_be_fresh=True)
        assert bytes(content) == b"from appv2"
        _, content, _ = await new.express(f"{prefix}/old/x", appv2.pass_all)
        assert bytes(content) == b"from app"
    assert len(asked) == 2, "the second round comes from the store"

    try:
        await new.express("/nowhere", appv2.pass_all)
        raise AssertionError("expected a Nack")
    except types.InterestNack as nack:
        assert nack.reason == 150

    new.shutdown()
    old.shutdown()
    await asyncio.gather(*tasks)


asyncio.run(asyncio.wait_for(main(sys.argv[1]), 60))
