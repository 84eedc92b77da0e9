-- The start of the edge's and the planner's scripts. ARGV[1] names the function to run.
local members, leases, roster, purges, planner, round, reports, edition, plans = unpack(KEYS)

-- A Redis that is full lets a script go on once it has begun to write. This state is bounded, and
-- purges must get through. No member has this name.
redis.pcall('HDEL', members, '')

-- A key of the wrong type is damage, and would fail every command on it for ever.
local kinds = { 'hash', 'zset', 'string', 'stream', 'string', 'string', 'hash', 'string', 'hash' }
for i, kind in ipairs(kinds) do
  local found = redis.call('TYPE', KEYS[i]).ok
  if found ~= kind and found ~= 'none' then
    redis.call('DEL', KEYS[i])
  end
end

-- Leases go by this clock alone, so those of the edges need not agree.
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)

local function get(key)
  return redis.call('GET', key) or ''
end

local function change_roster()
  redis.call('SET', roster, time[1] .. '.' .. time[2])
end

local function dismiss(name)
  redis.call('ZREM', leases, name)
  redis.call('HDEL', members, name)
  change_roster()
end

local function dismiss_expired()
  for _, name in ipairs(redis.call('ZRANGEBYSCORE', leases, '-inf', now)) do
    dismiss(name)
  end
end

local function records()
  local found = {}
  for _, name in ipairs(redis.call('ZRANGE', leases, 0, -1)) do
    found[#found + 1] = redis.call('HGET', members, name) or ''
  end
  return found
end

local run = {}
