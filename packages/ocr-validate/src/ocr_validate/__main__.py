from ocr_validate.cli.main import main

raise SystemExit(main())
