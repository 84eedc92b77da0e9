local KEPT_PURGES = 10000

-- Returns whether the log still has the entry `position`, its last id, and what came in between.
local function purges_after(position)
  local last = redis.call('XREVRANGE', purges, '+', '-', 'COUNT', 1)[1]
  local id = last and last[1] or redis.call('XADD', purges, '*', 'start', '')
  if position == '' or #redis.call('XRANGE', purges, position, position) == 0 then
    return 0, id, {}
  end
  local entries, values = redis.call('XRANGE', purges, position, '+'), {}
  for i = 2, #entries do
    values[i - 1] = entries[i][2][2]
  end
  return 1, id, values
end

-- Renews a lease, appends the purges in `...`, and tells the edge what it does not know yet.
function run.beat(name, record, lease, known_roster, position, ...)
  dismiss_expired()
  local is_new = redis.call('ZADD', leases, now + lease, name) == 1
  if is_new or redis.call('HGET', members, name) ~= record or get(roster) == '' then
    redis.call('HSET', members, name, record)
    change_roster()
  end
  for _, purge in ipairs({ ... }) do
    redis.call('XADD', purges, 'MAXLEN', KEPT_PURGES, '*', 'purge', purge)
  end
  local is_unbroken, last, missed = purges_after(position)
  local roll = redis.sha1hex(get(roster))
  local changed = roll ~= known_roster and records() or {}
  return { roll, changed, is_unbroken, last, missed, get(round), get(edition) }
end

function run.leave(name, record)
  if redis.call('HGET', members, name) == record then
    dismiss(name)
  end
end

function run.member(name)
  return redis.call('HGET', members, name) or ''
end

function run.report(name, of_round, report)
  if get(round) == of_round then
    redis.call('HSET', reports, name, report)
  end
end

function run.orders(name)
  return redis.call('HGET', plans, name) or ''
end

return run[ARGV[1]](unpack(ARGV, 2))
