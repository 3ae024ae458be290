-- For wrk: asks for /1 to /1000, with /N in proportion to 1/N. The draws are made beforehand, to keep the client cheap.
local FILES, DRAWS = 1000, 50000
local draws, turn, threads = {}, 0, 0

function setup(thread)
    threads = threads + 1
    thread:set("seed", threads)
end

function init()
    local requests, bounds, total = {}, {}, 0
    for rank = 1, FILES do
        total = total + 1 / rank
        requests[rank], bounds[rank] = wrk.format("GET", "/" .. rank), total
    end
    math.randomseed(seed)
    for draw = 1, DRAWS do
        local point, rank = math.random() * total, 1
        while bounds[rank] < point do
            rank = rank + 1
        end
        draws[draw] = requests[rank]
    end
end

function request()
    turn = turn % DRAWS + 1
    return draws[turn]
end
