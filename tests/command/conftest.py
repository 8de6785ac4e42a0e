import installed

installed.activate()
