"""From any publisher's file to sheets, and from those to series by measure and category."""
