# The benchmark report, as a stream of parts: strings of HTML, and {alt, plot} for each chart.
include "results";
include "tables";

# Within single quotes gnuplot expands nothing.
def quoted: "'\(gsub("[[:cntrl:]]"; " ") | gsub("'"; "''"))'";

def plot($width; $height; $lines):
  ["set terminal svg size \($width),\($height) font 'sans-serif,13' noenhanced background '#ffffff'",
   "set border 3 linecolor '#8793a0'", "set tics nomirror out textcolor '#1c2530'"] + $lines | join("\n");

def block($name): "$\($name) <<END", (.[] | map(tostring) | join(" ")), "END";

def shortened: if length > 76 then .[:75] + "…" else . end;

def speed_chart:
  of_kind("ratio") | select(length > 0) | length as $count
  | ([.[] | .low, .target // 1, 1] | min / 1.2) as $least | ([.[] | .high, .target // 1, 1.5] | max * 1.2) as $most
  | {alt: "Speed-ups, as in the table below",
     plot: plot(1130; 70 + 24 * $count; [
       ([to_entries[] | .key as $y | .value | [$y, .ratio, .low, .high, .target // "NaN"]] | block("rows")),
       "set logscale x", "set xrange [\($least):\($most)]", "set yrange [\($count - 0.4):-0.6]", "set lmargin at screen 0.5",
       "set xtics (\([0.01, 0.03, 0.1, 0.25, 0.5, 1, 2, 4, 8, 16, 32, 100, 1000] | map("'\(.)x' \(.)") | join(", ")))",
       "set ytics scale 0 (\([to_entries[] | "\(.value | "\(.title) / \(.baseline)" | shortened | quoted) \(.key)"] | join(", ")))",
       "set grid xtics linetype 1 linecolor '#e3e8ed'", "set key above right horizontal",
       "set arrow from 1, graph 0 to 1, graph 1 nohead linecolor '#1c2530'", "set style fill solid noborder",
       "plot $rows using 2:1:(1):($2 >= 1 ? $2 : 1):($1 - 0.32):($1 + 0.32) with boxxyerror linecolor '#7cb99a' title 'faster', "
       + "$rows using 2:1:($2 < 1 ? $2 : 1):(1):($1 - 0.32):($1 + 0.32) with boxxyerror linecolor '#e58a82' title 'slower', "
       + "$rows using 2:1:3:4 with xerrorbars pointtype 0 linecolor '#1c2530' title 'spread'"
       + if any(.target) then ", $rows using 5:1 with points pointtype 13 pointsize 0.7 linecolor '#1f5fa8' title 'target'"
         else "" end])};

def line_style($i):
  ["#1f5fa8", "#d9731a", "#17683a", "#b3261e", "#7a4fb0", "#0f9bb0", "#8a6d1d", "#d05aa0"] as $colours
  | if .name | ascii_downcase == "opt" then "linecolor '#000000' dashtype 2 pointtype 0"
    else "linecolor '\($colours[$i % 8])' pointtype \([7, 5, 9, 13, 11][$i % 5]) pointsize 0.5" end;

def curve_chart:
  [.series[].points[]] as $points | ($points | map(.[0]) | unique) as $xs
  | {alt: "\(.y_label) by \(.x_label)",
     plot: plot(560; 360; [
       (.series | to_entries[] | .key as $i | .value.points | block("series\($i)")),
       "set xlabel \(.x_label | quoted)", "set ylabel \(.y_label | quoted)", "set format '%.10g'",
       "set grid linetype 1 linecolor '#e3e8ed'", "set key below horizontal samplen 2",
       if .log_x then "set logscale x" else empty end,
       if $xs | length == 1 then "set xrange [\($xs[0] / 2):\($xs[0] * 2 + 1)]"
       elif .log_x and ($xs | length <= 8) then "set autoscale xfix", "set xtics (\($xs | map(tostring) | join(", ")))"
       else empty end,
       if .log_y then "set logscale y" else "set yrange [\($points | map(.[1]) + [0] | min):\($points | map(.[1]) + [1e-9] | max * 1.05)]" end,
       "plot " + ([.series | to_entries[] | .key as $i | .value
                   | "$series\($i) with linespoints linewidth 2 \(line_style($i)) title \(.name | quoted)"] | join(", "))])};

def wide: "<div class=wide>\(html)</div>";
def tile($value; $text): "<div><b>\($value)</b>\($text)</div>";
def is_loss: .met == false or (.kind == "ratio" and .ratio < 0.995);

def summary:
  .results
  | "<div class=tiles>",
    tile(map(select(.met == true)) | length; "targets met"),
    tile(map(select(.met == false)) | length; "targets missed"),
    tile(of_kind("ratio") | map(select(.ratio >= 1.005)) | length; "comparisons won"),
    tile(of_kind("ratio") | map(select(.ratio < 0.995)) | length; "comparisons lost"),
    tile(map(select(.reason)) | length; "rows failed or skipped"),
    "</div>";

def losses:
  .results | map(select(is_loss or .kind == "failed")) | select(length > 0)
  | "<h2>Where IO-Lite loses or misses its target</h2>", (ratio_table, figure_table, trouble_table | wide);

def suite:
  "<h2>\(.[0].suite_title | @html)</h2>", speed_chart, (ratio_table, figure_table, trouble_table | wide),
  "<div class=columns>",
  (of_kind("curve")[] | "<section><h3>\(.title | @html)</h3>", curve_chart,
                        "<details><summary>Numbers</summary>\(curve_table | wide)</details></section>"),
  "</div>";

def profiles:
  .results | of_kind("profile") | select(length > 0)
  | "<h2>Profiles</h2><p>Where the run with IO-Lite spends its time, by gperftools. Time in the kernel goes to the "
    + "function that called it, and in a library without symbols to the nearest exported one.</p><div class=columns>",
    (.[] | "<section><h3>\(.title | @html)</h3>\(.functions |= .[:6] | profile_table | wide)</section>"), "</div>";

def page($style):
  "<!doctype html>\n<html lang=en>\n<meta charset=utf-8>\n<meta name=viewport content=\"width=device-width\">",
  "<meta http-equiv=Content-Security-Policy content=\"default-src 'none'; style-src 'unsafe-inline'; img-src data:\">",
  "<title>IO-Lite benchmarks</title>\n<style>\n\($style)</style>\n<h1>IO-Lite benchmarks</h1>",
  "<p>A speed-up is the median of the rounds, and its spread their least and greatest. Whole commands are timed by hyperfine "
  + "in interleaved rounds, after their output has been compared and a counter has shown which path ran. On a local "
  + "disk the gains come mostly from avoided system calls, and shrink on machines where those are cheap.</p>",
  summary, (machine_table | html), losses, (suites[] | suite), profiles, "</html>";
