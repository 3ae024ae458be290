# The records of a saved result: how each is computed, and how it reads as text.

def median: sort | (.[(length - 1) / 2 | floor] + .[length / 2 | floor]) / 2;
def samples: [splits("\\s+") | select(. != "") | tonumber];

# The median of the rounds' speed-ups. Both sides of a round meet the machine at much the same speed; two medians may not.
def ratio($theirs; $ours; $higher_is_better; $target):
  def gain: if $higher_is_better then .[1] / .[0] else .[0] / .[1] end;
  ([$theirs, $ours] | transpose | map(gain)) as $rounds
  | {kind: "ratio", ratio: ($rounds | median), low: ($rounds | min), high: ($rounds | max),
     baseline_value: ($theirs | median), value: ($ours | median), baseline_samples: $theirs, samples: $ours, $target}
  | .met = if $target then .ratio >= $target else null end;

# $probe holds the times of a probe that only copies.
def with_ceiling($probe):
  .ceiling = ([.baseline_samples, $probe] | transpose | map(.[0] / .[1]) | median)
  | .ceiling_samples = $probe | .target = (.ceiling * 90 | round / 100) | .met = (.ratio >= .target);

# Runs 1, 2 and 3 and the steady state, each against the same baseline. The record's own ratio is the worst of them.
def runs($theirs; $ours; $target):
  ($ours | map(ratio($theirs; .; false; $target))) as $runs
  | ($runs | min_by(.ratio)) + {runs: $runs | map({ratio, low, high, value, samples})};

# A speed-up over a setting that is itself slower than the default would flatter.
def unless_slower_than($default; $default_samples):
  ([.baseline_samples, $default_samples] | transpose | map(.[0] / .[1]) | median) as $cost
  | if $cost <= 1 then .
    else {kind: "figure", title: "\(.title): time with \(.baseline), over that with \($default)", value: $cost, unit: "x"} end;

def figure($value; $bound; $limit):
  {kind: "figure", $value}
  + if $bound == "--at-most" then {at_most: $limit, met: ($value <= $limit)}
    elif $bound == "--at-least" then {at_least: $limit, met: ($value >= $limit)}
    elif $bound == "" then {}
    else error("unknown option \($bound)") end;

def curve($lines; $options):
  [$lines[] | [splits("\\s+") | select(. != "")] | select(length > 0)
   | {name: (.[:-2] | join(" ")), point: (.[-2:] | map(tonumber))}] as $points
  | if $points == [] then error("a curve needs points") else . end
  | {kind: "curve", log_x: ($options | contains("--log-x")), log_y: ($options | contains("--log-y")),
     series: [($points | reduce .[].name as $name ([]; . + ([$name] - .)))[] as $name
              | {$name, points: [$points[] | select(.name == $name).point] | sort}]};

# A result whose rows take the places of their namesakes in an earlier one, if there is one. `again` says which did.
def replacing($earlier):
  def name: "\(.suite)/\(.row)";
  if $earlier == null then .
  else . as $new | ([$earlier.results[], .results[] | name] | reduce .[] as $name ([]; . + ([$name] - .))) as $names
    | $earlier | .seconds += $new.seconds | .again += [$new | {date, commit, rows: (.seconds | keys_unsorted)}]
    | .results = [$names[] as $name | (if $new.seconds[$name] then $new else $earlier end).results[] | select(name == $name)]
  end;

def fixed($places):
  (fabs * pow(10; $places) | round | tostring) as $digits
  | (("0" * ($places + 1 - ($digits | length)) // "") + $digits) as $padded
  | (if . < 0 then "-" else "" end) + if $places == 0 then $padded else "\($padded[:-$places]).\($padded[-$places:])" end;

def brief: if . == floor or fabs >= 100 then fixed(0) elif fabs >= 10 then fixed(1) elif fabs >= 1 then fixed(2)
  else fixed(3) end;
def times: fixed(if . >= 10 then 1 else 2 end) + "x";
def amount($unit): if $unit == "s" and . < 1 then "\(. * 1000 | brief) ms" else "\(brief) \($unit)" | rtrimstr(" ") end;
def amount_of(field): .unit as $unit | field | amount($unit);
def spread: "\(.low | times | rtrimstr("x")) to \(.high | times)";

def goal:
  if .target then "\(.target)x" elif .at_most then "at most \(.at_most)" elif .at_least then "at least \(.at_least)"
  else "" end;

def verdict:
  [if .met == true then "met" elif .met == false then "MISSED" else empty end,
   if .kind == "ratio" and .ratio < 0.995 then "slower" else empty end] | join(", ");

def pad($width): . + (" " * ($width - length) // "");
def pad_left($width): (" " * ($width - length) // "") + .;

def progress_line:
  (if goal != "" then "; target \(goal)" else "" end + if verdict != "" then ": \(verdict)" else "" end) as $outcome
  | if .runs then
      "\(.ratio | times | pad_left(9))  \(.title)\n\("" | pad(11))\(amount_of(.baseline_value)) with \(.baseline); "
      + "runs 1, 2, 3 and steady: \(.runs | map(.ratio | times) | join(" "))\($outcome)"
    elif .kind == "ratio" then
      "\(.ratio | times | pad_left(9))  \(.title)\n\("" | pad(11))\(amount_of(.baseline_value)) with \(.baseline), "
      + "\(amount_of(.value)) with IO-Lite (\(spread))\(if .ceiling then "; ceiling \(.ceiling | times)" else "" end)\($outcome)"
    elif .kind == "figure" then "\(amount_of(.value) | pad_left(9))  \(.title)\($outcome)"
    elif .kind == "curve" then
      "    curve  \(.title): \(.y_label) by \(.x_label)",
      (.series[] | "\("" | pad(11))\(.name | pad(12)) \(.points | map(map(brief) | join(":")) | join("  "))")
    elif .kind == "profile" then
      "  profile  \(.title)", (.functions[] | "\("\(.percent | fixed(1))%" | pad_left(16))  \(.name)")
    else "\(.kind | pad_left(9))  \(.title): \(.reason)" end;

def tally:
  .results | "\(map(select(.met == true)) | length) targets met, \(map(select(.met == false)) | length) missed; "
  + "\(map(select(.kind == "failed")) | length) rows failed, \(map(select(.kind == "skipped")) | length) skipped";
