-- A claim is a turn number, the edge that fetches an object for all, and the latest others that
-- wanted it. The caller becomes the holder if there is none, or if the turn is still the one that
-- it gave up on. A holder that misses begins a new turn, so nobody takes over as it fetches again.
local MOST_NAMES = 5
local caller, given_up, milliseconds = ARGV[1], ARGV[2], ARGV[3]

local stored = redis.pcall('GET', KEYS[1])
local is_text = type(stored) == 'string' and #stored < 80 * MOST_NAMES
local turn, holder, others = (is_text and stored or ''):match('^(%d+) ([%w%p]+)([%w%p ]*)$')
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
redis.call('SET', KEYS[1], table.concat(words, ' '), 'PX', milliseconds)
return words
