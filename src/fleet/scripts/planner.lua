-- Every function gets the token of the caller's lease, and changes nothing under another's.
local token = ARGV[2]
local holds = get(planner) == token

function run.acquire(lease)
  -- A lease that never ends is damage.
  if holds or redis.call('PTTL', planner) < 0 then
    redis.call('SET', planner, token, 'PX', lease)
    return 1
  end
  return 0
end

function run.renew(lease)
  return holds and redis.call('PEXPIRE', planner, lease) or 0
end

function run.release()
  return holds and redis.call('DEL', planner, round, reports) or 0
end

-- Asks every edge for its demand. Returns the members.
function run.open(this_round)
  if not holds then
    return { 0, {} }
  end
  dismiss_expired()
  redis.call('DEL', reports)
  redis.call('SET', round, this_round)
  return { 1, records() }
end

function run.count()
  return redis.call('HLEN', reports)
end

function run.read()
  return { redis.call('HVALS', reports), redis.call('HVALS', plans) }
end

-- Replaces all plans at once by the pairs of an edge and its orders that follow the round.
function run.publish(this_round)
  if not holds or get(round) ~= this_round then
    return 0
  end
  redis.call('DEL', plans, round, reports)
  for i = 4, #ARGV, 2 do
    redis.call('HSET', plans, ARGV[i], ARGV[i + 1])
  end
  redis.call('SET', edition, this_round)
  return 1
end

return run[ARGV[1]](ARGV[3])
