# What the report and the live view add to `iol`.

$(BUILD)/obj/cli/report/html.o: cli/report/style.css
