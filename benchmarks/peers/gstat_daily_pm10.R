# Writes gstat's German daily PM10 to the given file.
suppressMessages({ library(sp); library(spacetime); library(gstat) })
data(DE_RB_2005)
rows <- as.data.frame(DE_RB_2005)
table <- data.frame(x = rows$coords.x1, y = rows$coords.x2, station = rows$sp.ID, day = format(rows$time), PM10 = rows$PM10)
write.csv(table, commandArgs(TRUE)[1], row.names = FALSE)
cat(jsonlite::toJSON(list(version = as.character(packageVersion("gstat"))), auto_unbox = TRUE), "\n")
