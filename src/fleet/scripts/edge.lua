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

-- A log that has what came before `position`, but not that, was rolled back by a restart or a
-- fail-over. Edges that never heard of the lost purges see no gap, so they are all emptied.
local function mend_rollback(position, everything)
  local before = redis.call('XREVRANGE', purges, position, '-', 'COUNT', 1)[1]
  if not before or before[1] == position then
    return
  end
  for _, entry in ipairs(redis.call('XRANGE', purges, position, '+')) do
    if entry[2][1] == 'reset' then
      return
    end
  end
  redis.call('XADD', purges, 'MAXLEN', KEPT_PURGES, '*', 'reset', everything)
end

-- Renews a lease, appends the purges in `...`, and tells the edge what it does not know yet.
function run.beat(name, record, lease, known_roster, position, everything, ...)
  dismiss_expired()
  local is_new = redis.call('ZADD', leases, now + lease, name) == 1
  if is_new or redis.call('HGET', members, name) ~= record or get(roster) == '' then
    redis.call('HSET', members, name, record)
    change_roster()
  end
  mend_rollback(position, everything)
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

-- The edition, and what it has for this edge and for all.
function run.orders(name, all)
  return { get(edition), redis.call('HGET', plans, name) or '', redis.call('HGET', plans, all) or '' }
end

return run[ARGV[1]](unpack(ARGV, 2))
