"""A name that would break out of SQL, HTML, XML, a template or a QGIS expression if it were not kept as text."""

HOSTILE = """O'Neil"; --</script><img src=x onerror=alert(1)>&amp; ]]> {{7*7}} [%1%] :a %s \\ Žižkov"""
