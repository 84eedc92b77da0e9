-- A key holds the claims that were last looked at among those that hash to it, one on each line.
-- A claim is an object's name, a turn number, the edge that fetches it for all, and the latest
-- others that wanted it.
local MOST_CLAIMS, MOST_NAMES, MILLISECONDS = 16, 5, 3600000
local action, object, caller, given_up = unpack(ARGV)

local stored = redis.pcall('GET', KEYS[1])
local is_text = type(stored) == 'string' and #stored < 80 * MOST_NAMES * MOST_CLAIMS
local claim, rest = '', {}
for name, line in (is_text and stored or ''):gmatch('(%x+) ([^\n]*)\n') do
  if name == object then
    claim = line
  elseif #rest < MOST_CLAIMS - 1 then
    rest[#rest + 1] = name .. ' ' .. line .. '\n'
  end
end
local turn, holder, others = claim:match('^(%d+) ([%w%p]+)([%w%p ]*)$')

if action == 'read' then
  return { turn }
elseif action == 'release' then
  if holder == caller and redis.call('DEL', KEYS[1]) and #rest > 0 then
    redis.call('SET', KEYS[1], table.concat(rest), 'PX', MILLISECONDS)
  end
  return {}
end

-- The caller becomes the holder if there is none, or if the turn is still the one that it gave up
-- on. A holder that misses begins a new turn, so nobody takes over as it fetches again.
if not turn then
  turn, holder, others = '0', caller, ''
end
local first = holder
if holder == caller or turn == given_up then
  turn, first = tostring((turn + 1) % 1000000), caller
end

local words, listed = { turn }, {}
for name in table.concat({ first, caller, holder, others }, ' '):gmatch('%S+') do
  if not listed[name] and #words <= MOST_NAMES then
    words[#words + 1], listed[name] = name, true
  end
end
local text = object .. ' ' .. table.concat(words, ' ') .. '\n' .. table.concat(rest)
-- A Redis that is full refuses this, and the edges agree on a holder without it.
return redis.pcall('SET', KEYS[1], text, 'PX', MILLISECONDS).err and {} or words
